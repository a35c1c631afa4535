import json

import numpy as np
import pytest
from scipy import stats

import crowd_gym
from crowd_gym import cli, errors
from crowd_gym.benchmark import run_benchmark, scoring
from crowd_gym.benchmark.statistics import estimate, interquartile_mean
from crowd_gym.benchmark.suite import SUITE
from crowd_gym.control.policies import SHIPPED
from crowd_gym.evaluation import evaluate

ID = "CrowdGuides-v0"
BRIEF = {"levels": "easy", "split": "validation", "settings": {"max_episode_steps": 5}}


def stand_still(observations):
    return np.zeros((len(observations), 12))


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_a_rate_gets_wilsons_interval(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    scores = 1.0 * (np.arange(20) < successes)
    assert estimate(scores[None], True)[1:] == pytest.approx(tuple(expected), abs=1e-6)
    assert np.ptp(estimate(np.tile(scores, (3, 1)), True)) > 0.05


def test_another_measure_gets_students():
    scores = np.random.default_rng(0).normal(size=9)
    expected = stats.ttest_1samp(scores, 0).confidence_interval()
    assert estimate(scores[None], False)[1:] == pytest.approx(tuple(expected))


def test_several_runs_get_the_interquartile_mean_and_their_spread_widens_it():
    runs = np.array([9.0, 1, 100, 2, 3, 4, 6, -50])
    assert interquartile_mean(runs) == pytest.approx(stats.trim_mean(runs, 0.25))
    assert interquartile_mean(runs[:3]) == pytest.approx(stats.trim_mean(runs[:3].repeat(4), 0.25))
    mean, low, high = estimate(np.tile(runs[:, None], 50), False)
    assert low + 1 < mean == 3.75 < high - 1


@pytest.mark.parametrize("env_id", [name for name in SUITE if name in crowd_gym.env_ids()])
def test_every_task_has_its_measures_and_a_row_for_each_level(env_id):
    results = run_benchmark(env_id, episodes=2, split="train", settings={"max_episode_steps": 1})
    assert tuple(row.level for row in results.rows) == SUITE[env_id].levels
    assert np.isfinite([*results.rows[0].measures.values()]).all()


def test_batches_and_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(scoring, "_EPISODES_PER_JOB", 2)
    runs = [SHIPPED / "guides.npz", "trained"]
    here, there = (run_benchmark(ID, runs, episodes=3, workers=n, **BRIEF) for n in (None, 1))
    own = {"level": "easy", "split": "validation", "max_episode_steps": 5}
    plain = evaluate(ID, "trained", episodes=3, seed=100_000, **own)
    assert here == there
    assert np.array_equal(there.rows[0].scores["return"], [plain["return"]] * 2)


def test_the_command_prints_and_writes_json(tmp_path, capsys):
    words = f"benchmark {ID} --episodes 2 --split train --level hard --set max_episode_steps=3"
    words += f" --policy passive --policy {__name__}:stand_still --json --output"
    assert cli.main([*words.split(), str(tmp_path / "scores.json")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "scores.json").read_text())
    assert (printed["version"], printed["figure"]) == (crowd_gym.__version__, "clearance_time")
    assert printed["settings"] == {"max_episode_steps": 3}
    first, second = printed["rows"]
    assert (first["level"], first["episodes"], first["mean"]) == ("hard", 2, pytest.approx(3))
    assert first["measures"] == second["measures"]
    assert cli.main([*words.split(), str(tmp_path / "scores.json")]) == 1
    assert "exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        ("CrowdVicsek-v0", {}, "not in the benchmark"),
        (ID, {"split": "tset"}, "Did you mean 'test'"),
        (ID, {"levels": "hrad"}, "Did you mean 'hard'"),
        (ID, {"settings": {"split": "train"}}, "own option"),
        (ID, {"episodes": 10**6}, "at most 100,000"),
        (ID, {"policies": []}, "at least one"),
        (ID, {"policies": "traind"}, "Did you mean 'trained'"),
        (ID, {"policies": "no_such_module:act"}, "Can't import"),
        (ID, {"policies": "missing.zip"}, "missing.zip"),
        (ID, {"policies": SHIPPED / "vicsek.npz", "episodes": 1}, "^vicsek.npz: the policy maps"),
    ],
)
def test_bad_input_names_the_cause(env_id, arguments, cause):
    with pytest.raises(errors.CrowdGymError, match=cause):
        run_benchmark(env_id, **arguments)
