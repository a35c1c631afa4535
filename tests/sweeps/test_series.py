"""Sweeps that keep or measure time series, the intervals of rates, and heat maps."""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import crowd_gym
from crowd_gym.cli import main
from crowd_gym.errors import LimitError, SettingError
from crowd_gym.sweeps import Outcome, plots, series, study, tables

pandas = pytest.importorskip("pandas")
PAIR = "CrowdOscillator-v0"


def swing(recorded):
    return crowd_gym.metrics.oscillation(recorded["velocity"][100:], 0.1)


def table_of(labels, values, units=None):
    own = {"steps": np.array(1), "return": np.array(0.0), "terminated": np.array(False)}
    ends = [Outcome(own | {"y": np.array(value)}) for value in values]
    return tables.tabulate(labels, ends, "y", units)


def test_series_are_those_of_the_episode_in_the_table_the_files_and_the_store(tmp_path):
    options = {"series": ["velocity", "reward"], "measure": swing, "seeds": 1, "workers": 1}
    options |= {"policies": "scripted", "store": tmp_path / "runs"}
    table = crowd_gym.sweep(PAIR, {"a2": [12, 120]}, output=tmp_path / "t.csv", **options)
    env = gym.make(PAIR, a2=12)
    policy, seen, velocities = crowd_gym.make_policy("scripted", env), env.reset(seed=0)[0], []
    for _ in range(200):
        seen, *_, info = env.step(policy(seen))
        velocities.append(info["velocity"])
    assert table["velocity_series"][0].tolist() == velocities
    assert table["time_series"][0] == pytest.approx(np.arange(1, 201) / 10)
    assert table["reward_series"][1].sum() == pytest.approx(table["return"][1])
    assert table["period"][0] == swing({"velocity": velocities}).period
    assert table.attrs["value"] == "amplitude" and "position_series" not in table
    assert json.loads(pandas.read_csv(tmp_path / "t.csv")["velocity_series"][0]) == velocities
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "runs").iterdir()}
    crowd_gym.sweep(PAIR, {"a2": [12, 120]}, output=tmp_path / "t.parquet", **options)
    assert pandas.read_parquet(tmp_path / "t.parquet")["velocity_series"][0].tolist() == velocities
    assert stored == {path: path.stat().st_mtime_ns for path in (tmp_path / "runs").iterdir()}


def test_a_sweep_that_records_nothing_keeps_the_names_of_its_stored_runs():
    assert study._recording((), None) == {}


def test_the_command_takes_a_measure_from_the_current_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("my_rate.py").write_text("def fast(series):\n    return series['velocity'].max() > 1\n")
    words = f"sweep {PAIR} --measure my_rate:fast --series position --seeds 3 --workers 1"
    assert main([*words.split(), "--output", "t.csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["passive", "3", "0", "0", "0.5615"]
    assert "position_series" in pandas.read_csv("t.csv")


@pytest.mark.parametrize(
    ("kept", "measure", "cause"),
    [
        (["flwo"], None, "Did you mean 'flow'"),
        ([], lambda _: None, "must return a number"),
        ([], lambda _: {"word": "text"}, "'word' is 'text'"),
        ([], lambda _: {"return": 1}, "the table has that column"),
    ],
)
def test_a_wrong_series_or_measure_names_the_cause(kept, measure, cause):
    recording = series.Recording(kept, measure)
    recording.add({"time": 1.0, "flow": 2.0})
    with pytest.raises(SettingError, match=cause):
        recording.results(taken=["return"])


def test_a_number_that_some_steps_lack_stays_in_step_and_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(series, "MAX_SERIES_VALUES", 6)
    recording = series.Recording(["late"], None)
    for numbers in {"time": 1}, {"time": 2, "late": 5}, {"time": 3}:
        recording.add(numbers)
    np.testing.assert_array_equal(recording.results(())["late_series"], [np.nan, 5, np.nan])
    with pytest.raises(LimitError, match="time series"):
        recording.add({"time": 4})


@pytest.mark.parametrize("successes", [0, 3, 10])
def test_rates_get_wilsons_interval_and_numbers_students(successes):
    labels, flags = [{"policy": "p", "seed": k} for k in range(10)], np.arange(10) < successes
    (rate,) = tables.summarize(table_of(labels, flags)).itertuples()
    wilson = stats.binomtest(successes, 10).proportion_ci(method="wilson")
    assert (rate.low, rate.high) == pytest.approx(wilson, abs=1e-6)
    (number,) = tables.summarize(table_of(labels, 1.0 * flags)).itertuples()
    assert number.margin == pytest.approx(stats.t.ppf(0.975, 9) * stats.sem(flags))


@pytest.mark.parametrize(("second", "is_map"), [((5, 2, 3), True), (("a", "b", "c"), False)])
def test_two_numbers_give_a_heat_map_with_units(second, is_map, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda self, path: figures.append(self) or path.touch()
    )
    labels = [{"w": w, "d": d, "policy": "p", "seed": 0} for w in (0.9, 0.7) for d in second]
    table = table_of(labels, np.arange(6.0), {"w": "m", "d": "s", "y": "kg"})
    plots.write_plot(table, "title", tmp_path / "t.png", False)
    axes = figures[0].axes
    assert axes[0].get_xlabel() == "w (m)" and "y (kg)" in axes[-1].get_ylabel()
    assert bool(axes[0].images) == is_map
    if is_map:
        assert axes[0].get_ylabel() == "d (s)"
        assert axes[0].images[0].get_array().tolist() == [[4, 1], [5, 2], [3, 0]]
