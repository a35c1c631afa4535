"""The measures that judge the papers' claims, on cases whose answer is known."""

import numpy as np
import pytest

from baselines.papers.directional import patterns
from baselines.papers.runs import Passive
from baselines.papers.suzuno.swings import persistence, reversals, swing

CROSSING = np.array([(1.0, 0.0), (0.0, 1.0)])


def rows_at(degrees, gap):
    """Two groups, each ten rows of ten walkers 0.7 m apart."""
    along, across = np.indices((10, 10)).reshape(2, -1)
    points = (0.7 * along + 1j * gap * across) * np.exp(1j * np.radians(degrees))
    return np.array([np.column_stack([points.real, points.imag])] * 2)


def test_a_swing_is_measured_after_the_start_and_within_its_band():
    time = np.arange(500.0)
    others = 300 * (time < 100) + 50 + 200 * np.sin(2 * np.pi * time / 4)
    found = swing(np.array([110, 20])[:, None] * np.sin(2 * np.pi * time / 56) + others)
    assert found.amplitude == pytest.approx([110, 20], rel=0.03)
    assert found.period == pytest.approx([56, 56], rel=0.02)
    assert found.oscillates.tolist() == [True, False]


@pytest.mark.parametrize(
    ("net", "count"),
    [([0, 0], 0), ([1, 5, 9], 0), ([5, 3, 5, 3], 0), ([5, 2], 1), ([4, 3, 2, 1, 4, 9, 0], 3)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reversal_turns_back_by_three(net, count, sign):
    assert reversals(sign * np.array(net)) == count


def test_crossings_in_bursts_persist_and_random_ones_do_not():
    assert persistence(np.cumsum(np.repeat([1, -1] * 5, 10))) > 0.75
    assert abs(persistence(np.cumsum(np.random.default_rng(0).integers(-1, 2, 1000)))) < 0.1
    assert persistence(np.zeros(9)) == 0


def test_rows_are_found_at_their_angle_and_not_in_a_random_crowd():
    assert patterns.diagonal_order(rows_at(-45, 1.5)) == pytest.approx(1)
    assert patterns.diagonal_order(rows_at(45, 1.5)) == pytest.approx(-1)
    assert patterns.row_gap(rows_at(-45, 1.5)) == pytest.approx(1.5)
    assert patterns.row_index(rows_at(0, 1.5)) > 2 > 1 > patterns.row_index(rows_at(60, 3.5))
    scattered = np.random.default_rng(0).uniform(0, 30, (2, 1000, 2))
    assert patterns.diagonal_order(scattered) == pytest.approx(0, abs=0.06)
    assert patterns.row_index(scattered) == pytest.approx(1, abs=0.06)


def test_crossing_and_width_follow_each_groups_direction():
    squares, travel = rows_at(0, 2.0), 30 * CROSSING[:, None]
    assert patterns.crossed(squares - travel, CROSSING) == 0
    assert patterns.crossed(squares + travel, CROSSING) == 1
    along_x = CROSSING[[0, 0]]
    assert patterns.width(squares, along_x) == pytest.approx(2 * np.arange(10).std())


@pytest.mark.parametrize("directional", [True, False])
@pytest.mark.parametrize("flow", ["two_body", "counter"])
def test_an_exactly_head_on_meeting_stays_on_its_line(flow, directional):
    start = {"positions": [(-2, 0), (0, 0)]}
    world = Passive("CrowdDirectional-v0", 0, start, flow=flow, directional=directional, n_agents=2)
    world.step(20)
    (x, y), (other_x, other_y) = world.crowd.positions
    assert x < other_x and y == other_y == 0
