"""Make Ctrl-C prompt, even while the main thread is inside the compiler or a long kernel."""

import atexit
import contextlib
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator

from crowd_gym.errors import CrowdGymError
from crowd_gym.files.safe_writing import discard_drafts

INTERRUPTED = 128 + signal.SIGINT
"""The exit status after Ctrl-C, by the shell's convention."""
_GRACE_S, _HANDOVER_S = 0.7, 0.05


@contextlib.contextmanager
def prompt_interrupts() -> Iterator[None]:
    """After Ctrl-C in the block, give the program a moment to unwind and say so; then end it.

    Python raises `KeyboardInterrupt` only between bytecodes, but it writes the signal's number to
    a wake-up socket at once. Compiled code releases the GIL, so another thread can act on that.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    heard, unwound = threading.Event(), threading.Event()
    watcher = threading.Thread(target=_watch, args=(receiver, heard, unwound), daemon=True)
    watcher.start()

    def skip_teardown() -> None:
        # This follows the exit handlers of all that the block imports. Freeing torch's and numba's
        # objects, which would come next, takes seconds, and no thread can cut that short.
        if heard.is_set():
            _end(unwound)

    atexit.register(skip_teardown)
    previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    try:
        with _without_tracebacks(heard):
            yield
    finally:
        unwound.set()
        signal.set_wakeup_fd(previous)
        sender.close()
        # A busy machine may not have run the watcher yet.
        watcher.join(_HANDOVER_S)


@contextlib.contextmanager
def _without_tracebacks(heard: threading.Event) -> Iterator[None]:
    """In the compiler, Ctrl-C may hit a finaliser or a callback, or come out as another error."""
    report = sys.unraisablehook

    def report_others(lost: "sys.UnraisableHookArgs") -> None:
        if not isinstance(lost.exc_value, KeyboardInterrupt):
            report(lost)

    sys.unraisablehook = report_others
    try:
        yield
    except (CrowdGymError, OSError):
        # These are told plainly, and may say that something wasn't saved.
        raise
    except Exception as error:
        if heard.wait(_HANDOVER_S):
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = report


def _watch(receiver: socket.socket, heard: threading.Event, unwound: threading.Event) -> None:
    with receiver:
        while numbers := receiver.recv(64):
            if signal.SIGINT in numbers:
                heard.set()
                time.sleep(_GRACE_S)
                _end(unwound)


def _end(unwound: threading.Event) -> None:
    try:
        for child in multiprocessing.active_children():
            child.terminate()
        discard_drafts()
        if not unwound.is_set():
            os.write(2, b"\nInterrupted.\n")
    finally:
        os._exit(INTERRUPTED)
