"""Each wrapper's compiled measure gives what the plain function of `crowd_gym.metrics` gives."""

from dataclasses import dataclass

import numpy as np
import pytest

from crowd_gym import metrics
from crowd_gym.engine import Space
from crowd_gym.errors import LimitError, SettingError
from crowd_gym.physics.rows import ACTIVE, GROUP, HEADING_X, VX, X
from crowd_gym.settings import Settings, setting
from crowd_gym.task import Task
from crowd_gym.wrappers import grid, measures

pytestmark = pytest.mark.kernels
LEFT, BOTTOM = -3.0, 2.0


@dataclass(frozen=True, kw_only=True)
class BoxSettings(Settings):
    n_agents: int = setting(150, "", "Walkers")
    width: float = setting(9.0, "m", "Width")
    height: float = setting(5.0, "m", "Height")
    mass: float = setting(1.0, "kg", "Mass")
    joined: int = setting(0, "", "A bit for each periodic axis")


class Box(Task):
    action_size = observation_size = 1
    has_streams, precision = True, np.float64
    advance = observe = None

    def space(self, s):
        return Space(LEFT, BOTTOM, s.width, s.height, bool(s.joined & 1), bool(s.joined & 2))

    def start(self, world, s, random):
        """Even, clumped, on a line or on the edges of a grid; some outside, and some absent."""
        table, count = self.walkers[world], self.n_agents
        shares = random.uniform(-0.05, 1.05, (2, count))
        kinds = (
            shares,
            shares**6,
            shares * [[1], [0]],
            np.round(shares * [[10], [1e9]]) / [[10], [1e9]],
        )
        table[X : X + 2] = kinds[world % 4] * [[s.width], [s.height]] + [[LEFT], [BOTTOM]]
        table[VX : VX + 2] = random.normal(1, 0.5, (2, count))
        angles = random.normal(1, 0.3, count)
        table[HEADING_X : HEADING_X + 2] = np.cos(angles), np.sin(angles)
        table[GROUP] = random.random(count) < 0.4
        table[ACTIVE] = random.random(count) < random.choice([0, 0.03, 0.3, 1, 1])
        table[X, table[ACTIVE] == 0] = np.nan


@pytest.fixture(scope="module")
def task():
    task, random = Box(BoxSettings(), 64), np.random.default_rng(0)
    for world in range(task.worlds):
        width, height, mass = random.uniform(0.7, [25, 12, 80])
        own = BoxSettings(width=width, height=height, mass=mass, joined=world // 4 % 4)
        task.reset(world, own, random, {})
    return task


def tally(labels):
    sizes = np.bincount(labels[labels >= 0])
    return [len(sizes), sizes.max(initial=0), sizes.sum() / max(len(labels), 1)]


def chains(x, v, angles, groups, space, mass, **options):
    return tally(metrics.label_clusters(x, box_size=space.periods, **options))


def flocks(x, v, angles, groups, space, mass, method, **options):
    return tally(metrics.label_flocks(x, angles, space[2:4], periodic=space[4:], **options).labels)


def lanes(x, v, angles, groups, space, mass, reach=0.25, smoothing=0.3):
    order = metrics.lane_order(x, groups, reach=reach)
    split = metrics.centre_line_split(x, groups, centre=space.height / 2)
    return [order, metrics.count_lanes(x, groups, smoothing=smoothing), split]


def stripes(x, v, angles, groups, space, mass, **options):
    wave = metrics.stripes(x, groups, space[2:4], **options)
    # For walkers on one line, or on the edges of a grid, several waves are equally strong.
    tenths = 10 * x[:, 0] / space.width
    return wave[:1] if len(set(x[:, 1])) == 1 or np.allclose(tenths, tenths.round()) else wave


def gas(x, v, angles, groups, space, mass, **options):
    state = metrics.gas_state(x, v, mass=mass, groups=groups, box_size=space.periods, **options)
    return [*np.sum(state, axis=1) / max(len(x), 1), metrics.kinetic_energy(v, mass=mass)]


def grids(x, v, angles, groups, space, mass, shape=(8, 8)):
    where = {"bounds": (0, 0, *space[2:4]), "shape": shape}
    return [
        np.vstack([metrics.coarse_grid(x[groups == k], v[groups == k], **where) for k in (0, 1)])
    ]


CASES = [
    *(
        (measures.Clusters, chains, {"distance": d, "min_size": n})
        for d, n in [(0.4, 1), (1, 2), (7, 4)]
    ),
    *(
        (
            measures.Clusters,
            flocks,
            {"method": "flock", "square": s, "min_count": n, "min_order": o},
        )
        for s, n, o in [(1.0, 2, 0.97), (0.01, 1, 1.0), (6.0, 3, 0.9), (0.5, 1, 0)]
    ),
    (measures.Lanes, lanes, {}),
    (measures.Lanes, lanes, {"reach": 3.0, "smoothing": 0.02}),
    *((measures.Stripes, stripes, {"min_wavelength": each}) for each in (0.4, 1.5, 10)),
    *((measures.Gas, gas, {"neighbours": each}) for each in (2, 10, 70)),
    (grid.Grid, grids, {}),
    (grid.Grid, grids, {"shape": (3, 10)}),
]


@pytest.mark.parametrize(("kind", "plain", "options"), CASES)
def test_a_batch_gives_the_plain_results_and_the_bits_of_a_world_alone(task, kind, plain, options):
    measure = kind(**options)
    values = measure.read(task, list(range(task.worlds))).values
    for world, settings in enumerate(task.world_settings):
        crowd = task.crowd(world)
        columns = crowd.positions - (LEFT, BOTTOM), crowd.velocities, crowd.headings, crowd.groups
        present = (column[crowd.active] for column in columns)
        expected = plain(*present, task.space(settings), settings.mass, **options)
        for name, value in zip(values, expected, strict=False):
            np.testing.assert_allclose(values[name][world], value, 1e-9, 1e-12, err_msg=name)
        for name, value in measure.read(task, [world]).values.items():
            np.testing.assert_array_equal(value[0], values[name][world], strict=True)


def test_walkers_on_one_spot_are_measured_and_lost_ones_refused(monkeypatch):
    task = Box(BoxSettings(), 1)
    task.walkers[0, ACTIVE] = 1
    assert measures.Gas().read(task, [0]).values["gas_density"] == pytest.approx(10e12 / np.pi)
    assert measures.Clusters().read(task, [0]).values["largest_cluster"] == 150
    monkeypatch.setattr(measures, "MAX_CLOSE_PAIRS", 1000)
    with pytest.raises(LimitError, match="pairs within 1"):
        measures.Clusters().read(task, [0])
    task.walkers[0, X, 3] = np.nan
    with pytest.raises(SettingError, match="finite"):
        measures.Gas().read(task, [0])
