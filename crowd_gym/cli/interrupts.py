"""Make Ctrl-C prompt, even while the main thread is inside the compiler or a long kernel."""

import contextlib
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Iterator

from crowd_gym import files

INTERRUPTED = 128 + signal.SIGINT
"""The exit status after Ctrl-C, by the shell's convention."""
_GRACE_S = 0.7


@contextlib.contextmanager
def prompt_interrupts() -> Iterator[None]:
    """After Ctrl-C, give the block a moment to unwind; then drop its drafts and end the process.

    Python raises `KeyboardInterrupt` only between bytecodes, but it writes the signal's number to
    a wake-up socket at once. Compiled code releases the GIL, so another thread can act on that.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    unwound = threading.Event()
    threading.Thread(target=_watch, args=(receiver, unwound), daemon=True).start()
    previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        unwound.set()
        signal.set_wakeup_fd(previous)
        sender.close()


def _watch(receiver: socket.socket, unwound: threading.Event) -> None:
    with receiver:
        while numbers := receiver.recv(64):
            if signal.SIGINT in numbers and not unwound.wait(_GRACE_S):
                _abandon()


def _abandon() -> None:
    try:
        for child in multiprocessing.active_children():
            child.terminate()
        files.discard_drafts()
        os.write(2, b"\nInterrupted.\n")
    finally:
        os._exit(INTERRUPTED)
