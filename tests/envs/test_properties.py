"""Whatever the settings, starts and actions, the outcome is valid or one of our own errors."""

import contextlib
import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowd_gym

from worlds import IDS, make, state_of

pytestmark = pytest.mark.kernels
# These only set how long a run takes.
BOUNDED = {"substeps": 30, "n_agents": 70, "cells_x": 6, "cells_y": 6, "obstacles": 4}
JUNK = st.sampled_from([None, "", "fast", float("nan"), float("inf"), -1, True, [1], 1e300, 10**40])


def values_of(field, default):
    about = field.metadata["about"]
    if about.choices:
        return st.sampled_from(about.choices)
    if field.type is bool:
        return st.booleans()
    if field.type is int:
        return st.integers(int(about.low), BOUNDED.get(field.name, int(about.high)))
    if field.type is not float:
        return st.just(default)
    near = st.floats(0, 4).map(lambda factor: factor * (default or 1))
    return near | st.floats(about.low, about.high) | st.sampled_from([about.low, about.high])


@st.composite
def settings_for(draw, env_id):
    defaults = make(env_id).unwrapped.settings
    fields = draw(st.lists(st.sampled_from(dataclasses.fields(defaults)), max_size=4))
    chosen = {f.name: draw(values_of(f, getattr(defaults, f.name))) for f in fields}
    if fields and draw(st.integers(0, 9)) == 9:
        chosen[fields[0].name] = draw(JUNK)
    # The start settles for a fixed time, which a tiny dt would stretch over hours.
    return chosen | ({"settling_time": 0.001} if "Aimless" in env_id and "dt" in chosen else {})


def step_and_check(env, data):
    size = env.action_space.shape[0]
    for _ in range(3):
        action = data.draw(st.lists(st.floats(-3, 3), min_size=size, max_size=size))
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite([reward, *info.values(), *state_of(env)]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("env_id", IDS)
@given(data=st.data())
def test_any_settings(env_id, data):
    with contextlib.suppress(crowd_gym.CrowdGymError):
        env = make(env_id, **data.draw(settings_for(env_id)))
        env.reset(seed=data.draw(st.integers(0, 2**70)))
        step_and_check(env, data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("env_id", IDS)
@given(data=st.data())
def test_any_start(env_id, data):
    env = make(env_id)
    env.reset(seed=0)
    options = {}
    for name in data.draw(st.sets(st.sampled_from(["positions", "velocities", "headings"]))):
        values = vars(env.unwrapped.crowd)[name]
        scale = data.draw(st.sampled_from([0, 1e-30, 0.01, 1, -1, 1e4]))
        options[name] = values * scale + data.draw(st.sampled_from([0, 1, -1e-9, 3e5]))
    with contextlib.suppress(crowd_gym.CrowdGymError):
        env.reset(seed=0, options=options)
        step_and_check(env, data)
