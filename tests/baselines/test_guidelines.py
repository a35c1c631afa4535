"""The cheap ones among the guidelines' tests pass, they can fail, and the command says which."""

import dataclasses

import numpy as np
import pytest

from baselines.guidelines import bottlenecks, corridors, individuals, routes, stairs
from baselines.guidelines.__main__ import main
from baselines.guidelines.measuring import film
from baselines.guidelines.results import Plot, Result, rising, within

SEEDS = range(3)


@pytest.mark.parametrize(
    "test",
    [
        individuals.brisk_walk,
        individuals.slow_walk,
        individuals.start_times,
        individuals.corner,
        stairs.stair_walk,
        routes.assigned_exits,
        routes.closing_exit,
        bottlenecks.bottleneck_length,
        corridors.crowded_corridor,
    ],
    ids=lambda test: test.__name__,
)
def test_the_cheap_tests_pass(test):
    result = test(SEEDS)
    assert result.passed is True, result


@pytest.mark.parametrize(
    ("test", "settings"),
    [
        (individuals.brisk_walk, {"relaxation_time": 10}),
        (individuals.start_times, {"relaxation_time": 10}),
        (individuals.corner, {"desired_speed": 0.1, "speed_spread": 0}),
        (individuals.corner, {"radius": 0.05, "wall_spacing": 0, "dt": 0.02}),
        (individuals.speed_distributions, {"relaxation_time": 10}),
    ],
)
def test_a_wrong_crowd_fails(test, settings):
    assert test(range(1), **settings).passed is False


def test_people_who_ignore_their_assigned_exit_fail(monkeypatch):
    def unassigned(plan, *args):
        crowds = [dataclasses.replace(crowd, exit=None) for crowd in plan.crowds]
        return film(dataclasses.replace(plan, crowds=crowds), *args)

    monkeypatch.setattr(routes, "film", unassigned)
    assert routes.assigned_exits(range(1)).passed is False


def test_a_band_holds_for_every_seed_and_never_for_an_unfinished_run():
    assert within([1, 2], 1, 2)
    assert not any(within([1.5, other], 1, 2) for other in (0.9, 2.1, np.nan))


def test_a_rise_must_stand_out_from_chance_at_every_step():
    sample = np.array([0.0, 1, 2])
    assert rising([sample, sample + 2, sample + 4])
    assert not any(rising([sample, sample + 2, sample + last]) for last in (3, 0, np.nan))


@pytest.mark.parametrize(
    ("passed", "status", "cell"), [(True, 0, "yes"), (None, 0, ""), (False, 1, "**no**")]
)
def test_the_command_prints_publishes_and_fails_on_a_miss(passed, status, cell, tmp_path, capsys):
    def made_up(seeds):
        return Result("R0", "7 s", "6-8", passed, (Plot("R0", "x", "y", {"": ([0, 1], [1, 2])}),))

    page = tmp_path / "guidelines.md"
    page.write_text("<!-- results -->\n<!-- end -->\n")
    assert main(["--publish"], [made_up], tmp_path) == status
    assert "7 s" in capsys.readouterr().out
    assert f"| R0 | 7 s | 6-8 | {cell} |" in page.read_text()
    assert (tmp_path / "images" / "guidelines.png").exists()


@pytest.mark.parametrize("argv", [["--only", "cornet"], ["--only", "corner", "--publish"]])
def test_an_unknown_test_or_a_partial_table_is_refused(argv):
    with pytest.raises(SystemExit, match="2"):
        main(argv)
