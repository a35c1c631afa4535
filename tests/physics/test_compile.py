"""Compiled code is kept on disk, and is never stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import crowd_gym
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.simd.lanes import largest, load

STEP = (
    "import gymnasium as gym; env = gym.make('crowd_gym:CrowdOscillator-v0');"
    "env.reset(seed=0); print(env.step([1.0])[0])"
)


def test_a_change_to_a_kernel_in_another_file_is_noticed(tmp_path):
    package = shutil.copytree(Path(crowd_gym.__file__).parent, tmp_path / "crowd_gym")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def step():
        command = [sys.executable, "-B", "-c", STEP]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
        return printed, {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}

    printed, compiled = step()
    assert compiled
    assert step() == (printed, compiled)
    loop = package / "physics" / "engine" / "all_pairs.py"
    loop.write_text(loop.read_text().replace("batch.substeps", "2 * batch.substeps"))
    assert step()[0] != printed


@pytest.mark.parametrize("first", [-1, 0, 4, 5])
def test_bounds_checks_cover_all_sixteen_lanes(first, monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    read = numba.njit(lambda values, first: largest(load(values, first)))
    values = np.arange(20, dtype=np.float32)
    if 0 <= first <= 4:
        assert read(values, first) == first + 15
    else:
        with pytest.raises(IndexError):
            read(values, first)


def test_a_routine_stays_out_of_line_though_a_kernel_calls_it():
    @routine
    def count(values):
        values[0] += 1

    @kernel
    def count_twice(values):
        count(values)
        count(values)

    outermost = numba.njit(lambda values: count_twice(values))
    outermost(values := np.zeros(1))
    code = outermost.inspect_llvm(outermost.signatures[0])
    assert values[0] == 2
    assert any(line.startswith("define") and "5count" in line for line in code.splitlines())
