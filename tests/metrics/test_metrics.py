"""Each metric against a plain version of its formula, or a crowd whose answer is known."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowd_gym import metrics
from crowd_gym.errors import LimitError, SettingError


def offsets(points, periods):
    delta = points[:, None] - points
    for axis, period in enumerate(periods):
        if period:
            delta[..., axis] -= period * np.round(delta[..., axis] / period)
    return delta


def partition(labels):
    return {frozenset(np.flatnonzero(labels == k)) for k in set(labels) if k >= 0}


def flood(nodes, touch):
    """The connected groups, found the slow way."""
    left, groups = set(nodes), []
    while left:
        group = [left.pop()]
        for node in group:
            near = {other for other in left if touch(node, other)}
            left -= near
            group += near
        groups.append(group)
    return groups


def test_polar_order_and_its_moments():
    assert metrics.polar_order([0.3] * 5) == pytest.approx(1)
    assert metrics.polar_order([0, np.pi]) == pytest.approx(0)
    assert metrics.polar_order([0, np.pi / 2]) == pytest.approx(0.5**0.5)
    headings = np.random.default_rng(0).uniform(-np.pi, np.pi, (4000, 100))
    disorder = [metrics.polar_order(row) for row in headings]
    assert metrics.binder_cumulant(disorder) == pytest.approx(1 / 3, abs=0.02)
    assert metrics.binder_cumulant([0.9] * 3) == metrics.binder_cumulant([0]) == 1 - 1 / 3
    assert metrics.susceptibility(disorder, n_agents=100) == pytest.approx(1 - np.pi / 4, rel=0.1)


@settings(max_examples=300)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    periodic=st.tuples(st.booleans(), st.booleans()),
    side=st.sampled_from([0.5, 1.0, 2.5]),
    fill=st.floats(0.05, 0.9),
    seed=st.integers(0, 10**6),
)
def test_flock_labelling_agrees_with_a_flood_fill(shape, periodic, side, fill, seed):
    random, cells, headings, counting = np.random.default_rng(seed), [], [], set()
    for cell in itertools.product(*map(range, shape)):
        # A square counts, or fails for its numbers, or fails for its order.
        kind = 0 if random.random() < fill else random.integers(1, 3)
        count = random.integers(0, 3) if kind == 1 else random.integers(3, 6)
        cells += [cell] * count
        headings += list(random.uniform(-3, 3) + np.arange(count) * (0.5 if kind == 2 else 0.02))
        counting |= {cell} if kind == 0 else set()

    def touch(a, b):
        gaps = [abs(p - q) for p, q in zip(a, b, strict=True)]
        return all(
            g <= 1 or (j and g == n - 1) for g, j, n in zip(gaps, periodic, shape, strict=True)
        )

    expected = {
        frozenset(i for i, cell in enumerate(cells) if cell in group)
        for group in flood(counting, touch)
    }
    laps = random.integers(-1, 2, (len(cells), 2)) * periodic * shape
    points = (np.reshape(cells, (-1, 2)) + random.uniform(0.01, 0.99, laps.shape) + laps) * side
    box = np.multiply(shape, side)
    flocks = metrics.label_flocks(points, headings, box, square=side, periodic=periodic)
    assert partition(flocks.labels) == expected
    assert sorted(flocks.sizes) == sorted(map(len, expected))
    assert {tuple(corner) for corner in np.rint(flocks.square_corners / side)} == counting


def test_flocks_join_across_the_corner_and_have_a_size_heading_and_distance():
    points = np.repeat([(0.5, 0.5), (9.5, 9.5), (7.0, 4.0)], 3, axis=0)
    headings = np.repeat([3.0, -3.0, 1.0], 3)
    flocks = metrics.label_flocks(points, headings, 10)
    assert metrics.count_flocks(points, headings, 10) == flocks.count == 2
    assert flocks.sizes.tolist() == [6, 3]
    assert np.abs(flocks.headings) == pytest.approx([np.pi, 1])
    assert flocks.distances() == pytest.approx(np.array([[0, 5], [5, 0]]))
    assert metrics.label_flocks(points, headings, 10, periodic=False).count == 3
    assert metrics.count_flocks(points, headings, 10, min_count=4) == 0
    assert metrics.count_flocks(points, headings, 1e8) == 3


@pytest.mark.parametrize("periods", [(0, 0), (8, 0), (8, 6)])
def test_clusters_agree_with_a_flood_fill(periods):
    points = np.random.default_rng(1).uniform(0, (8, 6), (60, 2)) - (3, 2)
    close = np.linalg.norm(offsets(points, periods), axis=-1) <= 0.8
    groups = flood(range(60), lambda a, b: close[a, b])
    labels = metrics.label_clusters(points, distance=0.8, min_size=3, box_size=periods)
    assert partition(labels) == {frozenset(group) for group in groups if len(group) >= 3}
    assert set(labels) == set(range(-1, labels.max() + 1))


def test_merges_and_splits_ignore_renumbering_and_strays():
    apart, together = np.repeat([0, 1, 2, -1], 4), np.repeat([5, 5, 5, 1], 4)
    assert metrics.merges_and_splits(apart, together) == (2, 0)
    assert metrics.merges_and_splits(together, apart) == (0, 2)
    assert metrics.merges_and_splits(apart, np.roll(apart, 1)) == (0, 0)


def test_lanes():
    random = np.random.default_rng(2)
    points = random.uniform(0, (50, 8), (400, 2))
    groups = (points[:, 1] // 2 % 2).astype(int)
    near = (np.abs(points[:, 1, None] - points[:, 1]) <= 0.25) & ~np.eye(400, dtype=bool)
    plain = np.mean((near @ (1 - 2 * groups) / near.sum(axis=1)) ** 2)
    assert metrics.lane_order(points, groups) == pytest.approx(plain)
    assert metrics.lane_order(points, random.permutation(groups)) < 0.1 < 0.8 < plain
    assert metrics.count_lanes(points, groups) == 4
    assert metrics.count_lanes([(0, 0), (0, 30)], [0, 0]) == 1
    assert metrics.centre_line_split(points, points[:, 1] > 4, centre=4) == 1
    assert metrics.centre_line_split(points, points[:, 1] < 4, centre=4) == -1


@pytest.mark.parametrize("waves", [(4, 0), (0, 3), (3, -2), (2, 2)])
def test_stripes_find_a_planted_wave(waves):
    points = np.random.default_rng(3).uniform(0, (20, 10), (60_000, 2))
    frequency = np.divide(waves, (20, 10))
    found = metrics.stripes(points, points @ frequency % 1 < 0.5, (20, 10))
    assert found.strength == pytest.approx(2 / np.pi, abs=0.01)
    assert found.direction == pytest.approx(np.arctan2(frequency[1], frequency[0]))
    assert found.wavelength == pytest.approx(1 / np.hypot(*frequency))


@pytest.mark.parametrize("periods", [(0, 0), (12, 0), (12, 9)])
def test_gas_state_and_crowd_pressure_follow_their_formulas(periods):
    random = np.random.default_rng(4)
    points, motion = random.uniform(0, (12, 9), (150, 2)), random.normal(1, 0.3, (150, 2))
    groups, apart = np.arange(150) % 2, np.linalg.norm(offsets(points, periods), axis=-1)
    state = metrics.gas_state(points, motion, mass=60, groups=groups, box_size=periods)
    # Map coordinates must not cost precision.
    pressure = metrics.crowd_pressure(points + 5e6, motion, radius=0.7, box_size=periods)
    density = metrics.local_density(points, radius=0.7, box_size=periods)
    for i in range(150):
        nearest = np.argsort(np.where(groups == groups[i], apart[i], np.inf))[:10]
        n = 10 / (np.pi * apart[i, nearest[-1]] ** 2)
        kt = 2 / 3 * np.mean(30 * np.sum((motion[nearest] - motion[nearest].mean(0)) ** 2, 1))
        assert np.array(state)[:, i] == pytest.approx([n, kt, n * kt])
        weights = np.exp(-((apart[i] / 0.7) ** 2)) / (np.pi * 0.49) * (apart[i] < 1.75)
        variance = np.trace(np.cov(motion.T, aweights=weights, ddof=0))
        assert density[i] == pytest.approx(weights.sum(), rel=1e-3)
        assert pressure[i] == pytest.approx(weights.sum() * variance, rel=2e-3)
    assert metrics.kinetic_energy([(3, 4), (0, 1)], mass=2) == 26


def test_number_fluctuations_tell_independent_walkers_from_a_clump():
    random = np.random.default_rng(5)
    loose = random.uniform(0, 65, (40, 4000, 2))
    found = metrics.number_fluctuations(loose, 65, squares=[2, 4, 8])
    assert found.means == pytest.approx(np.array([4, 16, 64]) * 4000 / 65**2, rel=0.01)
    assert found.exponent == pytest.approx(0.5, abs=0.02)
    assert metrics.number_fluctuations(loose / 65 * 32, 64, squares=[2, 4, 8]).exponent > 0.95


def test_coarse_grid():
    points, motion = [(0.5, 0.5), (1, 0.2), (6, 2), (7, 1)], [(1, 0), (3, 2), (0, -1), (9, 9)]
    density, vx, vy = metrics.coarse_grid(points, motion, bounds=(0, 0, 6, 2), shape=(2, 3))
    assert density.tolist() == [[1, 0, 0], [0, 0, 0.5]]
    assert vx.tolist() == [[2, 0, 0], [0, 0, 0]]
    assert vy.tolist() == [[1, 0, 0], [0, 0, -1]]


OF_A_CROWD = {
    "flocks": lambda p, n: metrics.label_flocks(p, np.zeros(n), 5).distances(),
    "clusters": lambda p, n: metrics.label_clusters(p, box_size=5),
    "lane_order": lambda p, n: metrics.lane_order(p, np.zeros(n)),
    "count_lanes": lambda p, n: metrics.count_lanes(p, np.zeros(n)),
    "split": lambda p, n: metrics.centre_line_split(p, np.zeros(n), centre=1),
    "stripes": lambda p, n: metrics.stripes(p, np.zeros(n), 5),
    "gas": lambda p, n: metrics.gas_state(p, np.ones((n, 2))),
    "pressure": lambda p, n: metrics.crowd_pressure(p, np.ones((n, 2))),
    "grid": lambda p, n: metrics.coarse_grid(p, np.ones((n, 2)), bounds=(0, 0, 5, 5), shape=(2, 2)),
}


@pytest.mark.parametrize("metric", OF_A_CROWD.values(), ids=OF_A_CROWD)
def test_nobody_and_everybody_on_one_spot_are_finite_and_bad_arrays_are_named(metric):
    for count in (0, 1, 20):
        assert np.isfinite(metric([(-1e-17, 1)] * count, count)).all()
    for bad in ([(0, np.nan)], [(0, 1, 2)], "far", [0, 1]):
        with pytest.raises(SettingError, match="positions"):
            metric(bad, 1)
    with pytest.raises(SettingError, match="box_size"):
        metrics.count_flocks([(0, 0)], [0], -1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: metrics.stripes([(0, 0)], [0], 1e6),
        lambda: metrics.count_lanes([(0, 0), (0, 1e9)], [0, 1]),
        lambda: metrics.label_clusters(np.zeros((20_000, 2))),
        lambda: metrics.local_density([(0, 0), (1e6, 0)]),
        lambda: metrics.coarse_grid([], [], bounds=(0, 0, 1, 1), shape=(10**5, 10**5)),
        lambda: metrics.number_fluctuations([[(0, 0)]], 1e6, squares=[1, 2]),
    ],
)
def test_sizes_past_the_limits_are_refused(call):
    with pytest.raises(LimitError):
        call()
