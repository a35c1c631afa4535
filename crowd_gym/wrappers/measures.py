"""What each wrapper measures. `crowd_gym.wrappers.single` describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats, Ints
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.limits import MAX_LENGTH, check_limit
from crowd_gym.metrics.clusters import MAX_CLOSE_PAIRS
from crowd_gym.metrics.flocks import count_squares
from crowd_gym.metrics.gas import MAX_NEIGHBOURS
from crowd_gym.metrics.inputs import as_length
from crowd_gym.metrics.streams import count_waves, lane_bins
from crowd_gym.physics.engine.local_fields import local_fields
from crowd_gym.physics.engine.space import SPACE_RECORD
from crowd_gym.physics.engine.workshop import Workshop
from crowd_gym.physics.patterns import clusters, gas, streams
from crowd_gym.physics.rows import ACTIVE, HEADING_X, HEADING_Y, Y
from crowd_gym.settings import real_number, whole_number
from crowd_gym.task import Task
from crowd_gym.wrappers.base import (
    CrowdMeasure,
    Measure,
    Present,
    Reading,
    count_levels,
    each_world,
    present,
    squash,
)

_METHODS = ("distance", "flock")
_TURBULENT_PRESSURE = 0.02


class Order(Measure):
    def size(self, task: Task[Any]) -> int:
        return 3

    def read(self, task: Task[Any], worlds: Sequence[int]) -> Reading:
        # The table holds unit headings, so all worlds are summed at once, with no angles.
        present = task.walkers[worlds, ACTIVE].astype(float)
        count = np.maximum(present.sum(axis=1), 1)
        x, y = ((task.walkers[worlds, k] * present).sum(1) / count for k in (HEADING_X, HEADING_Y))
        order = np.minimum(np.hypot(x, y), 1)
        values = {"polar_order": order, "mean_heading": np.arctan2(y, x)}
        return Reading(np.stack([order, x, y], axis=1), values)


class DoorFlux(Measure):
    @classmethod
    def objection(cls, task: Task[Any]) -> str:
        return "" if hasattr(task, "door_flux") else "it has no door or measuring line"

    def size(self, task: Any) -> int:
        task.door_flux()  # A plan with no line says so here, before any episode starts.
        return 3

    def read(self, task: Any, worlds: Sequence[int]) -> Reading:
        flux, momentum = (values[worlds] for values in task.door_flux())
        first, second = flux.T
        values = {"flux_group0": first, "flux_group1": second, "momentum_density": momentum}
        return Reading(np.column_stack([squash(flux, 2), squash(momentum, 100)]), values)


@dataclass(frozen=True, kw_only=True)
class Pressure(Measure):
    radius: float = 1.0

    def size(self, task: Task[Any]) -> int:
        real_number("radius", self.radius, 1e-3, MAX_LENGTH)
        return 4

    def read(self, task: Task[Any], worlds: Sequence[int]) -> Reading:
        density, pressure = self._fields(task, worlds)
        count = np.maximum(np.count_nonzero(density, axis=1), 1)
        values, features = {}, []
        for name, field, half in (
            ("local_density", density, 2.0),
            ("crowd_pressure", pressure, 5 * _TURBULENT_PRESSURE),
        ):
            values[name], values[f"max_{name}"] = field.sum(axis=1) / count, field.max(axis=1)
            features += [squash(values[name], half), squash(values[f"max_{name}"], half)]
        return Reading(np.stack(features, axis=1), values)

    def _fields(self, task: Task[Any], worlds: Sequence[int]) -> Floats:
        """(2, worlds, walkers): density and pressure, with zeros for as many as are absent."""
        if count_levels(task) == 1:
            density, variance = (f[worlds].astype(float) for f in task.local_fields(self.radius))
            return np.array([density, density * variance])
        crowds, workshop = present(task, worlds), Workshop()
        spaces, fields = np.zeros(len(worlds), SPACE_RECORD), np.zeros((2, *crowds.floors.shape))
        spaces["width"], spaces["height"] = crowds.sides.T
        for floor in np.unique(crowds.floors[crowds.floors >= 0]):
            crowds.tables[:, ACTIVE] = crowds.floors == floor
            fields += local_fields(crowds.tables, spaces, self.radius, workshop)
        return np.array([fields[0], fields[0] * fields[1]])


@dataclass(frozen=True, kw_only=True)
class Clusters(CrowdMeasure):
    method: str | None = None
    distance: float = 1.0
    min_size: int = 2
    square: float | None = None
    min_count: int = 3
    min_order: float = 0.99

    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        method = _METHODS[task.is_flock] if self.method is None else self.method
        if method not in _METHODS:
            raise SettingError(unknown_name("method", method, _METHODS))
        by_flock = method == "flock"
        for name in ("distance", "min_size") if by_flock else ("square", "min_count", "min_order"):
            if getattr(self, name) != getattr(Clusters, name):
                raise SettingError(f"{name} has no effect with method={method!r}.")
        count, largest, members = self._flocks(task, crowds) if by_flock else self._chains(crowds)
        everyone = crowds.counts
        share = members / everyone
        values = {"cluster_count": count, "largest_cluster": largest, "clustered_share": share}
        return Reading(np.column_stack([squash(count, 10), largest / everyone, share]), values)

    def _chains(self, crowds: Present) -> Ints:
        rule = as_length("distance", self.distance), whole_number("min_size", self.min_size, 1)
        walkers = crowds.tables, crowds.floors, crowds.periods
        tallies, pairs = clusters.close_clusters(*walkers, *rule, MAX_CLOSE_PAIRS)
        check_limit(f"the number of pairs within {self.distance:g}", pairs, MAX_CLOSE_PAIRS)
        return tallies

    def _flocks(self, task: Task[Any], crowds: Present) -> Ints:
        def side(settings: Any) -> float:
            given = task.flock_square(settings) if self.square is None else self.square
            return as_length("square", given)

        shape = count_squares(crowds.sides, each_world(crowds.settings, side)[:, None])
        squares = np.stack([shape, crowds.sides / shape, crowds.periods], axis=1)
        min_count = whole_number("min_count", self.min_count, 1)
        min_order = real_number("min_order", self.min_order, 0, 1)
        return clusters.flocks(crowds.tables, crowds.floors, squares, min_count, min_order)


@dataclass(frozen=True, kw_only=True)
class Lanes(CrowdMeasure):
    needs_streams = True
    reach: float = 0.25
    smoothing: float = 0.3

    @classmethod
    def objection(cls, task: Any) -> str:
        settings = task.settings
        given = task.directions(settings) if hasattr(task, "directions") else None
        directions = getattr(settings, "directions", given)
        if directions is not None and directions[:, 1].any():
            return "its streams don't run along x, so try StripeMetrics"
        return super().objection(task)

    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        ys, signs, reach = crowds.tables[:, Y], crowds.signs(), as_length("reach", self.reach)
        here = signs != 0
        spans = ys.max(1, where=here, initial=-np.inf) - ys.min(1, where=here, initial=np.inf)
        bins = lane_bins(spans.max(initial=0), self.smoothing)
        order, count = streams.lanes(ys, signs, reach, *bins)
        net = (signs * np.sign(crowds.sides[:, 1:] / 2 - ys)).sum(axis=1)
        split = net / np.maximum(here.sum(axis=1), 1)
        values = {"lane_order": order, "lane_count": count.astype(int), "centre_line_split": split}
        return Reading(np.column_stack([order, squash(count, 5), split]), values)


@dataclass(frozen=True, kw_only=True)
class Stripes(CrowdMeasure):
    needs_streams = True
    min_wavelength: float = 1.5

    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        signs, shortest = crowds.signs(), as_length("min_wavelength", self.min_wavelength)
        count_waves(crowds.sides.max(axis=0), shortest)
        heads = np.count_nonzero(signs, axis=1)
        amplitude, x, y = streams.stripes(crowds.tables, signs, crowds.sides, shortest) * (
            heads > 0
        )
        strength, direction = np.minimum(amplitude / np.maximum(heads, 1), 1), np.arctan2(y, x)
        frequency = np.hypot(x, y)
        wavelength = 1 / np.where(frequency > 0, frequency, np.inf)
        # Stripes look the same after half a turn, so the doubled angle is the continuous one.
        features = [strength, np.cos(2 * direction), np.sin(2 * direction), squash(wavelength, 5)]
        values = {"strength": strength, "direction": direction, "wavelength": wavelength}
        return Reading(np.column_stack(features), {f"stripe_{k}": v for k, v in values.items()})


@dataclass(frozen=True, kw_only=True)
class Gas(CrowdMeasure):
    neighbours: int = 10

    def read_present(self, task: Task[Any], crowds: Present) -> Reading:
        neighbours = whole_number("neighbours", self.neighbours, 2, MAX_NEIGHBOURS)
        mass = each_world(crowds.settings, lambda own: getattr(own, "mass", 1.0))
        layers = crowds.layers(int(crowds.groups.max()) + 1)
        *sums, squared_speeds = gas.gas_sums(crowds.tables, layers, crowds.periods, neighbours)
        density, variance, product = np.array(sums) / crowds.counts
        temperature, pressure = mass / 3 * variance, mass / 3 * product
        energy = mass / 2 * squared_speeds
        means = {"gas_density": density, "gas_temperature": temperature, "gas_pressure": pressure}
        typical = mass * each_world(crowds.settings, typical_speed) ** 2 / 2
        features = [
            squash(density, 1),
            squash(temperature, typical / 10),
            squash(pressure, typical / 10),
            squash(energy, typical * task.n_agents),
        ]
        return Reading(np.column_stack(features), means | {"kinetic_energy": energy})


def typical_speed(settings: Any) -> float:
    """The speed by which velocities are scaled: the walkers' own if they have one, or else 1."""
    return float(getattr(settings, "desired_speed", getattr(settings, "speed", 0))) or 1.0
