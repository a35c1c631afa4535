"""Set crowd_gym up in a virtual environment of its own, and use it. This needs only Python.

python start.py               watch the bottleneck, passive beside trained
python start.py run [...]     any crowd-gym command: list, run, train, sweep or measure
python start.py test [...]    run the tests; further arguments go to pytest
python start.py develop       only install what the tests and the linters need

The environment is .venv beside this file, or the folder named by CROWD_GYM_VENV.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("CROWD_GYM_VENV", ROOT / ".venv")).resolve()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
MAIN_JOB = ["run", "CrowdBottleneck-v0", "--policy", "passive", "--policy", "trained"]
EXTRAS = {
    "test": ["test"],
    "develop": ["test", "lint"],
    "train": ["train"],
    "sweep": ["sweep"],
    "measure": ["data"],
}
TESTED_TORCH = "torch==2.13.0"


def pip_install(*arguments: str) -> bool:
    """Install into the environment, and return whether that worked."""
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    return subprocess.call([*command, *arguments], stdout=sys.stderr) == 0


def set_up(extras: list[str]) -> None:
    """Make the environment and install what it lacks. Later calls cost nothing."""
    project = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamps = [VENV / f"installed-{project[:12]}-{name}" for name in ("base", *extras)]
    if PYTHON.exists() and all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {VENV}. This happens once, and may take minutes.", file=sys.stderr)
    if not any(VENV.glob("installed-*")) or not PYTHON.exists():
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Can't make a virtual environment in {VENV}: {error}")
    if {"test", "train"} & set(extras):
        # If this release has no build for the machine, the next step picks one that has.
        pip_install(TESTED_TORCH)
    if not pip_install("--editable", f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)):
        sys.exit("The installation failed: see pip's message above.")
    for stamp in stamps:
        stamp.touch()


def hand_over(module: str, arguments: list[str]) -> None:
    """Become the module's process where that is possible, so that Ctrl-C reaches it alone."""
    command = [str(PYTHON), "-m", module, *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def main(arguments: list[str]) -> None:
    """Carry out one of the commands above."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("crowd_gym needs Python 3.11 or later.")
    command = arguments[0]
    if command in ("-h", "--help"):
        print(__doc__)
        return
    set_up(EXTRAS.get(command, []))
    if command == "test":
        os.chdir(ROOT)
        hand_over("pytest", ["--numprocesses=auto", "--maxprocesses=4", *arguments[1:]])
    elif command != "develop":
        hand_over("crowd_gym", arguments)


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or MAIN_JOB)
    except KeyboardInterrupt:
        sys.exit(130)
