"""Whatever the settings and the start, they are refused in words, or every step is valid."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowd_gym.adapters.episodes import Episodes
from crowd_gym.errors import OverfullError, SettingError

from worlds import IDS, make, state_of

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error::RuntimeWarning")]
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


def started_with_any_settings(env_id, data):
    settings = data.draw(settings_for(env_id))
    env = make(env_id, **settings)
    env.reset(seed=data.draw(st.integers(0, 2**70)))
    return env, bool(settings)


def started_anywhere(env_id, data):
    env = make(env_id)
    env.reset(seed=0)
    options = {}
    for name in data.draw(st.sets(st.sampled_from(["positions", "velocities", "headings"]))):
        values = vars(env.unwrapped.crowd)[name]
        scale = data.draw(st.sampled_from([0, 1e-30, 0.01, 1, -1, 1e4]))
        options[name] = values * scale + data.draw(st.sampled_from([0, 1, -1e-9, 3e5]))
    env.reset(seed=0, options=options)
    return env, bool(options)


def check_many(start, env_id):
    """Only the start may be refused, and a good share of the changed starts must be stepped."""
    stepped = []

    @given(data=st.data())
    def check(data):
        try:
            env, is_changed = start(env_id, data)
        except SettingError:
            stepped.append(False)
            return
        try:
            step_and_check(env, data)
        except OverfullError:  # The calibrated crowd finds bodies on one spot only when they touch.
            stepped.append(False)
        else:
            stepped.extend([True] * is_changed)

    check()
    assert sum(stepped) >= max(len(stepped) / 10, 1), "Nearly everything was refused."


@pytest.mark.parametrize("env_id", IDS)
def test_any_settings(env_id):
    check_many(started_with_any_settings, env_id)


@pytest.mark.parametrize("env_id", IDS)
def test_any_start(env_id):
    check_many(started_anywhere, env_id)


@pytest.mark.parametrize("start", [started_with_any_settings, started_anywhere])
@pytest.mark.parametrize(
    ("method", "raised", "failure"),
    [
        ("step", SettingError, SettingError),
        ("step", OverfullError, AssertionError),
        ("reset", SettingError, AssertionError),
    ],
)
def test_these_checks_fail_if_nothing_can_be_stepped(start, method, raised, failure, monkeypatch):
    def refuse(*args, **kwargs):
        raise raised("Refused.")

    monkeypatch.setattr(Episodes, method, refuse)
    with pytest.raises(failure):
        check_many(start, "CrowdOscillator-v0")
