"""The control benchmark's tuning, and its rules that copy PPO."""

import functools

import numpy as np
import pytest

from baselines.control import hindsight
from baselines.control.contenders import search_grid, tune_script
from crowd_gym.evaluation import evaluate

OSCILLATOR = "CrowdOscillator-v0"


def test_the_grid_search_finds_the_best_point():
    def swing(observations, gain):
        return gain * np.sign(observations[:, 1:2])

    score, point = search_grid(OSCILLATOR, swing, {"gain": (0, 1, -1)}, 2)
    assert point == {"gain": 1}
    assert score == evaluate(OSCILLATOR, lambda seen: swing(seen, 1), episodes=2)["return"].mean()


def test_the_shipped_script_is_scored_beside_a_grid_that_lacks_it():
    tuned = tune_script(OSCILLATOR, {"enough": (0.0, 0.1)}, 2)
    assert tuned["shipped"] == evaluate(OSCILLATOR, "scripted", episodes=2)["return"].mean()
    assert tuned["shipped"] > tuned["best"]


@pytest.mark.parametrize(
    ("name", "rule", "constants"),
    [
        ("Oscillator", hindsight.ease_off, {"lead": 0.2, "coast": 0.2}),
        ("Crossing", hindsight.lead_the_stripes, {"size": 1.4, "lead_degrees": 30}),
        ("Directional", hindsight.release_early, {"until": 0.3, "hold_until": 0.18, "turn": 0.5}),
    ],
)
def test_a_rule_copied_from_ppo_beats_the_script(name, rule, constants):
    scripted, copied = (
        evaluate(f"Crowd{name}-v0", policy, episodes=2)["return"].mean()
        for policy in ("scripted", functools.partial(rule, **constants))
    )
    assert copied > scripted
