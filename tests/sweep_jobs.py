"""Jobs for the tests of the runner. Workers import them from here."""

import contextlib
import os
import signal
import uuid
from pathlib import Path


def square(number, log=None):
    if log:
        with Path(log).open("a") as file:
            file.write(f"{number}\n")
    return {"square": number**2}


def die(marker=None):
    """End the worker; given a marker file, only the first time."""
    if marker and Path(marker).exists():
        return {"survived": True}
    if marker:
        Path(marker).touch()
    return os._exit(1)


def kill_one_worker(env, folder, after):
    """A wrapper that does nothing, but for killing its process once, after some runs have begun."""
    Path(folder, uuid.uuid4().hex).touch()
    if len(list(Path(folder).iterdir())) > after:
        with contextlib.suppress(FileExistsError):
            Path(folder, "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
    return env


def threads():
    import crowd_gym

    return {"threads": crowd_gym.get_threads()}


def noted(log, name, seed, broken):
    """Leave a line in a file for each time that it really runs."""
    with Path(log).open("a") as file:
        print(name, seed, file=file)
    if broken:
        raise ValueError("broken on purpose")
    return {"seed": seed}
