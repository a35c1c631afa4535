"""Set crowd_gym up in a virtual environment of its own, and use it. This needs only Python.

python start.py               watch the bottleneck, passive beside trained
python start.py run [...]     any crowd-gym command: list, run, train, sweep or measure
python start.py test [...]    run the tests; further arguments go to pytest
python start.py lowest [...]  the same, on the oldest dependencies that pyproject.toml allows
python start.py develop       only install what the tests, the linters and the manual need

The environment is .venv beside this file, or the folder named by CROWD_GYM_VENV.
`lowest` has its own, with -lowest added to that name.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("CROWD_GYM_VENV", ROOT / ".venv")).resolve()
PYTHON = "Scripts/python.exe" if os.name == "nt" else "bin/python"
OLDEST_PYTHON = (3, 11)
MAIN_JOB = ["run", "CrowdBottleneck-v0", "--policy", "passive", "--policy", "trained"]
EXTRAS = {
    "test": ["test"],
    "lowest": ["all"],
    "develop": ["test", "lint", "docs"],
    "train": ["train"],
    "sweep": ["sweep"],
    "measure": ["data"],
}
TESTED_TORCH = "torch==2.13.0"
DEVELOPERS_EXTRAS = ("test", "lint", "docs", "benchmark")
# The rest of the `test` extra are peers, which need newer dependencies. Their tests skip.
TEST_TOOLS = ("hypothesis", "moviepy", "pytest", "pytest-xdist")


def lowest_versions() -> list[str]:
    """Pin all that users can install, and the tools that test it, to their lower bounds."""
    import tomllib  # A Python without it must get as far as the message in `main`.

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = {"base": project["dependencies"], **project["optional-dependencies"]}
    return [
        requirement.replace(">=", "==")
        for group, requirements in groups.items()
        for requirement in requirements
        if not requirement.startswith(project["name"])
        and (group not in DEVELOPERS_EXTRAS or requirement.partition(">=")[0] in TEST_TOOLS)
    ]


def pip_install(folder: Path, *arguments: str) -> bool:
    """Install into an environment, and return whether that worked."""
    command = [str(folder / PYTHON), "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    return subprocess.call([*command, *arguments], stdout=sys.stderr) == 0


def set_up(folder: Path, extras: list[str], pins: list[str]) -> None:
    """Make the environment and install what it lacks. Later calls cost nothing."""
    project = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamps = [folder / f"installed-{project[:12]}-{name}" for name in ("base", *extras)]
    if (folder / PYTHON).exists() and all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing into {folder}. This happens once, and may take minutes.", file=sys.stderr)
    if not any(folder.glob("installed-*")) or not (folder / PYTHON).exists():
        try:
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Can't make a virtual environment in {folder}: {error}")
    if {"test", "train", "all"} & set(extras):
        # If this release has no build for the machine, the next step picks one that has.
        pip_install(folder, TESTED_TORCH)
    package = f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)
    if not pip_install(folder, "--editable", package, *pins):
        sys.exit("The installation failed: see pip's message above.")
    for stamp in stamps:
        stamp.touch()


def hand_over(folder: Path, module: str, arguments: list[str]) -> None:
    """Become the module's process where that is possible, so that Ctrl-C reaches it alone."""
    command = [str(folder / PYTHON), "-m", module, *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def main(arguments: list[str]) -> None:
    """Carry out one of the commands above."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("crowd_gym needs Python 3.11 or later.")
    command = arguments[0]
    if command in ("-h", "--help"):
        print(__doc__)
        return
    folder, pins = VENV, []
    if command == "lowest":
        if sys.version_info[:2] != OLDEST_PYTHON:
            sys.exit("Run this with Python 3.11: the oldest dependencies have no newer builds.")
        folder, pins = VENV.with_name(f"{VENV.name}-lowest"), lowest_versions()
    set_up(folder, EXTRAS.get(command, []), pins)
    if command in ("test", "lowest"):
        os.chdir(ROOT)
        hand_over(folder, "pytest", ["--numprocesses=auto", "--maxprocesses=4", *arguments[1:]])
    elif command != "develop":
        hand_over(folder, "crowd_gym", arguments)


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or MAIN_JOB)
    except KeyboardInterrupt:
        sys.exit(130)
