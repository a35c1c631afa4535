"""The control benchmark's tuning, and its rules that copy PPO."""

import functools

import numpy as np
import pytest

from baselines.control import blind, floor, hindsight, planning, report, venues
from baselines.control.contenders import search_grid, tune_script
from crowd_gym.benchmark import Row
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


def test_a_timer_goes_round_its_actions_and_starts_afresh():
    timer = blind.Timer(((1.0,), (-0.5,)), (2, 1))
    for policy in (timer.start(), timer.start()):
        assert [policy(np.zeros((3, 9)))[2, 0] for _ in range(5)] == [1, 1, -0.5, 1, 1]


def test_the_blind_search_finds_what_lies_off_its_grid(monkeypatch):
    def score(env_id, policy, episodes, judge):
        return judge(np.array([policy(np.zeros((1, 3)))[0, 0] for _ in range(24)]))

    def flipping_every_six(actions):
        flips = np.count_nonzero(np.diff(actions))
        return np.abs(actions).mean() - abs(actions.mean()) - abs(flips - 3) / 4

    monkeypatch.setattr(blind, "tuning_score", score)
    level = {"judge": lambda actions: -abs(actions[0] - 0.31)}
    assert blind.best_constant(OSCILLATOR, level, 1) == pytest.approx([0.31], abs=0.03)
    timer = blind.best_timer(OSCILLATOR, {"judge": flipping_every_six}, 1, (0.0,))
    assert timer == (((1,), (-1,)), (6, 6))


def test_replayed_actions_come_from_other_episodes():
    replayed = blind.replays("CrowdVicsek-v0", {}, 20, "scripted")
    seeing = evaluate("CrowdVicsek-v0", "scripted", episodes=20)["return"].mean()
    assert all(replayed[f"{name}/return"].mean() < seeing / 2 for name in blind.REPLAYS)


def test_the_blind_row_is_the_best_blind_rival():
    returns = {"constant": 1, "timer": 0, "replay": 3, "mean replay": 2}
    rivals = {f"{name}/return": np.full(4, value) for name, value in returns.items()}
    rows = report.rows_of({"blind": rivals, "passive": {"return": np.ones(4)}})
    assert rows["blind"]["kind"] == "replay"
    assert report.blind_share(rows, np.full(4, 9)) == "0.25 (0.25 to 0.25)"


def test_the_planners_row_compares_gains_over_doing_nothing():
    row = planning.row_of(OSCILLATOR, 2)
    assert 0.9 < row["Share of PPO's gain"] < 1.1
    assert row["CPU s an episode"] > 0


def test_a_venues_gain_is_the_share_of_its_own_passive_time():
    times = {"passive": np.array([[90, 110], [50, 50]]), "planner": np.array([[80, 80], [55, 55]])}
    assert venues.Trial(times, 0).gains("planner") == pytest.approx([0.2, -0.1])
    alone = {name: values[:1] for name, values in times.items()}
    assert venues.Trial(alone, 0).gains("planner") == pytest.approx([0.1, 0.3])


def test_time_saved_is_paired_with_the_same_episodes_of_doing_nothing():
    def row(*runs):
        return Row("medium", "", {}, {"clearance_time": np.array(runs)})

    sooner = floor.percents_sooner(row([70, 100], [90, 100]), row([90, 110, 400]))
    assert sooner == pytest.approx([10, 10])
