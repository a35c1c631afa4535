"""Whatever is found in the cache, or can't be put there, the result is right."""

import importlib.util
import io
import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event

import crowd_gym
from crowd_gym.physics import cache

SOURCE = """
from crowd_gym.physics.compile import entry

@entry
def double(x):
    return 2 * x

def times(factor):
    return entry(lambda x: factor * x)
"""


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """`load` imports the functions anew, as another process would; `compiles` calls one."""
    source, folder = tmp_path / "sums.py", tmp_path / "cache"
    source.write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    # numba would read its settings again, were a variable to have changed.
    monkeypatch.setattr(numba.config, "reload_config", lambda: None)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    cache._tell_once.cache_clear()

    def load():
        spec = importlib.util.spec_from_file_location("sums", source)
        monkeypatch.setitem(sys.modules, "sums", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["sums"])
        return sys.modules["sums"]

    def compiles(x=21):
        with event.install_recorder("numba:compile") as recorder:
            assert load().double(x) == 2 * x
        return bool(recorder.buffer)

    return SimpleNamespace(source=source, folder=folder, load=load, compiles=compiles)


def flip_a_bit(content, share):
    place = int(share * len(content))
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:500] + bytes(500) + content[1000:],
    "a bit in the checksum": lambda content: flip_a_bit(content, 0),
    "a bit in the code": lambda content: flip_a_bit(content, 0.1),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(disk, damage):
    assert disk.compiles()
    (file,) = disk.folder.iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert disk.compiles()
    assert not disk.compiles()


def test_a_file_under_the_name_of_another_is_not_run(disk):
    assert disk.load().times(3)(1) == 3
    assert disk.load().times(4)(1) == 4
    one, other = disk.folder.iterdir()
    one.write_bytes(other.read_bytes())
    assert [disk.load().times(factor)(1) for factor in (3, 4)] == [3, 4]


def test_each_type_of_argument_has_its_own_file(disk):
    numbers = [21, 0.25, np.float32(0.25)]
    assert all(disk.compiles(x) for x in numbers)
    assert not any(disk.compiles(x) for x in numbers)


def test_old_code_is_not_kept_as_the_upgrade_that_came_after_the_import(disk):
    old = disk.load()
    disk.source.write_text(SOURCE.replace("2 * x", "3 * x"))
    assert old.double(1) == 2
    assert disk.load().double(1) == 3


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("obstacle", ["a file for the folder", "a folder for the file"])
def test_a_cache_that_takes_nothing_only_costs_time(disk, obstacle, monkeypatch):
    assert disk.compiles()
    (file,) = disk.folder.iterdir()
    file.unlink()
    if obstacle == "a folder for the file":
        file.mkdir()
    else:
        disk.folder.rmdir()
        disk.folder.touch()
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert disk.compiles()
    assert disk.compiles()
    assert sys.stderr.getvalue().count("Set NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize(("stream", "lines"), [(Terminal, 1), (Notebook, 1), (io.StringIO, 0)])
def test_compiling_is_announced_once_to_whoever_watches(disk, stream, lines, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    assert disk.compiles(1)
    assert disk.compiles(1.0)
    cache._tell_once.cache_clear()
    assert not disk.compiles(1)
    assert sys.stderr.getvalue().count("is compiled") == lines


def test_compiling_needs_no_stderr(disk, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert disk.compiles()


def test_processors_that_share_a_folder_never_share_a_file(disk):
    program = (
        "import sums; from numba.core import event\n"
        "with event.install_recorder('numba:compile') as seen: sums.double(21)\n"
        "print(bool(seen.buffer))"
    )

    def compiles_for_the_plainest():
        paths = [str(disk.source.parent), *sys.path]
        variables = {"NUMBA_CACHE_DIR": str(disk.folder), "PYTHONPATH": os.pathsep.join(paths)}
        variables = os.environ | variables | {"NUMBA_CPU_NAME": "generic"}
        return b"True" in subprocess.check_output([sys.executable, "-c", program], env=variables)

    if numba.config.CPU_NAME == "generic":
        pytest.skip("this is the plainest processor already")
    assert disk.compiles()
    assert compiles_for_the_plainest()
    assert not disk.compiles()
    assert not compiles_for_the_plainest()


def test_with_the_compiler_switched_off_one_line_says_so():
    command = [sys.executable, "-m", crowd_gym.__name__, "run", "CrowdCorridor-v0", "--json"]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
