"""A force law takes the present constants and code of all that it calls, however it calls it."""

import importlib
import pickle
import sys

import numba
import pytest

from crowd_gym.engine import Pair
from crowd_gym.errors import ForceError
from crowd_gym.physics.scalar_code import compile_scalar

from worlds import idle, make

HELPERS = """
import numba, crowd_gym, forces.constants
from forces import constants
K = 1.0
def plain(x): return K * x
def deep(x): return plain(x) + constants.K - forces.constants.K
def closing():
    inner = plain
    return lambda x: inner(x)
closed = closing()
@numba.njit
def jitted(x): return plain(x) + 0 * K
@numba.njit("float64(float64)")
def typed(x): return K * x
@numba.vectorize
def spread(x): return K * x
@crowd_gym.pair_force(reach=2.0)
def other(pair): return K * pair.dx, 0.0
"""
CALLS = ["plain(pair.dx)", "helpers.plain(pair.dx)", "forces.helpers.deep(pair.dx)"]
CALLS += ["helpers.K * pair.dx", "helpers.closed(pair.dx)", "helpers.other(pair)[0]"]
CALLS += ["helpers.jitted(pair.dx)", "helpers.typed(pair.dx)", "helpers.spread(pair.dx)"]
LAW = """
import crowd_gym, forces.helpers
from forces import helpers
from forces.helpers import plain
@crowd_gym.pair_force(reach=2.0)
def law(pair): return {}, 0.0
"""
PAIR = Pair(1.0, 0.0, 1.0, 0.5, 0.0, 0.0, False)


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Gives a function that writes a user's package, and returns its law and its helpers."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(call):
        (tmp_path / "forces").mkdir()
        files = {
            "__init__": "",
            "constants": "K = 2.0",
            "helpers": HELPERS,
            "law": LAW.format(call),
        }
        for name, text in files.items():
            (tmp_path / "forces" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        module = importlib.import_module("forces.law")
        return module.law, module.helpers

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] == "forces"]:
        del sys.modules[name]


def force_of(law):
    compiled = compile_scalar(law.function, numba.typeof(PAIR))
    return numba.njit(lambda pair: compiled(pair))(PAIR)[0]


@pytest.mark.parametrize("call", CALLS)
def test_a_constant_is_read_anew_and_a_pickle_keeps_its_own(written, call):
    law, helpers = written(call)
    before = pickle.dumps(law)
    assert pickle.dumps(law) == before
    helpers.K = 5.0
    after = pickle.dumps(law)
    helpers.K = 9.0
    assert [force_of(pickle.loads(each)) for each in (before, after)] == [1, 5]


def test_an_environment_takes_edited_code_and_keeps_what_it_was_made_with(written, tmp_path):
    law, helpers = written("helpers.plain(pair.dx)")
    envs = [make("CrowdCorridor-v0", pair_force=law) for _ in range(2)]
    assert envs[0].unwrapped.task.workshop._law is envs[1].unwrapped.task.workshop._law
    (tmp_path / "forces/helpers.py").write_text(HELPERS.replace("K * x", "K * x * 3"))
    importlib.reload(helpers)
    envs += [pickle.loads(pickle.dumps(envs[0])), make("CrowdCorridor-v0", pair_force=law)]
    speeds = [(env.reset(seed=0), idle(env).velocities.tolist())[1] for env in envs]
    assert speeds[0] == speeds[1] == speeds[2] != speeds[3]


def test_a_name_that_a_module_lacks_is_named(written):
    with pytest.raises(ForceError, match=r"(?s)'nothing'.*law\.py"):
        make("CrowdCorridor-v0", pair_force=written("helpers.nothing(pair.dx)")[0])
