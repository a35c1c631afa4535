"""Each processor gets its own instructions, and all must give the same answers."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import types
from numba.core.codegen import get_host_cpu_features

from crowd_gym.physics.simd import masks, vectors

from masked_lists import check_appending

HERE = Path(__file__).parent
x86_only = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs x86")


def compiled_for(name, features, *arguments):
    """Run Python with numba set to another processor, and return what it prints."""
    variables = os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    done = subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@x86_only
@pytest.mark.parametrize(
    ("name", "features"),
    [("x86-64", ""), ("x86-64-v2", "+sse4.2"), ("sandybridge", "+avx"), ("x86-64-v3", "+avx2")],
)
def test_the_lanes_of_each_older_x86(name, features):
    if features not in ("", *get_host_cpu_features().split(",")):
        pytest.skip(f"this processor can't run {name}")
    compiled_for(name, features, "-m", "pytest", str(HERE / "test_lanes.py"))


APPEND = """
import numba
from crowd_gym.physics.simd.lanes import append_indices, from_bits
append = numba.njit("i8(u4[::1], i8)")(lambda a, bits: append_indices(a, 0, 0, from_bits(bits)))
print(*append.inspect_llvm().values(), *append.inspect_asm().values())
"""


@x86_only
def test_only_avx512_is_given_the_compress_instruction():
    assert "vpcompressd" in compiled_for("x86-64-v4", "+avx2,+avx512f", "-c", APPEND)
    assert "compress" not in compiled_for("x86-64", "+avx512f,-avx512f", "-c", APPEND)


@x86_only
def test_the_avx512_way_to_append_as_this_processor_runs_it():
    emit = masks._Avx512Masks()

    def append(builder, array, count, first, bits):
        return emit.append(builder, array, count, first, emit.from_bits(builder, bits))

    check_appending(vectors.function(types.int64, (vectors.INT_ROW, *[types.int64] * 3), append))


CRUSH = """
import gymnasium as gym, numpy as np
env = gym.make("crowd_gym:CrowdCorridor-v0", preset="helbing_2000", n_agents=200, substeps=3)
random = np.random.default_rng(0)
positions = random.uniform((20, 1), (32, 7), (200, 2))
positions[:5] = positions[5:10]
env.reset(seed=0, options={"positions": positions, "velocities": random.normal(0, 1, (200, 2))})
env.step([0.0, 0.0])
print(*env.unwrapped.crowd.velocities.ravel())
"""


def test_a_processor_with_no_special_instructions_gives_the_same_forces():
    def velocities(**variables):
        printed = subprocess.check_output([sys.executable, "-c", CRUSH], env=os.environ | variables)
        return np.array(printed.split(), float)

    np.testing.assert_allclose(velocities(NUMBA_CPU_NAME="generic"), velocities(), atol=2e-3)


def test_a_processor_with_no_special_instructions_lists_the_same_pairs():
    compiled_for(
        "generic", "", "-m", "pytest", str(HERE / "test_pairs.py"), "-k", "corridor or edges"
    )
