"""What each wrapper measures. `crowd_gym.wrappers.single` describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym import metrics
from crowd_gym.arrays import Floats
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.limits import MAX_LENGTH
from crowd_gym.physics.rows import ACTIVE, HEADING_X, HEADING_Y
from crowd_gym.settings import real_number
from crowd_gym.task import Task
from crowd_gym.wrappers.base import (
    CrowdMeasure,
    Measure,
    Present,
    Reading,
    count_levels,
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
        fields = np.zeros((2, len(worlds), task.n_agents))
        for number, crowd in enumerate(present(task, world) for world in worlds):
            options: Any = {"radius": self.radius, "floors": crowd.floors}
            fields[:, number, : len(crowd.floors)] = (
                metrics.local_density(crowd.positions, **options),
                metrics.crowd_pressure(crowd.positions, crowd.velocities, **options),
            )
        return fields


@dataclass(frozen=True, kw_only=True)
class Clusters(CrowdMeasure):
    method: str | None = None
    distance: float = 1.0
    min_size: int = 2
    square: float | None = None
    min_count: int = 3
    min_order: float = 0.99

    def read_one(self, task: Task[Any], crowd: Present) -> Reading:
        each = (self._label(task, crowd.on_floor(floor)) for floor in range(count_levels(task)))
        sizes = np.concatenate([np.bincount(labels[labels >= 0]) for labels in each])
        everyone = max(len(crowd.floors), 1)
        count, largest, share = len(sizes), int(sizes.max(initial=0)), sizes.sum() / everyone
        values = {"cluster_count": count, "largest_cluster": largest, "clustered_share": share}
        return Reading([squash(count, 10), largest / everyone, share], values)

    def _label(self, task: Task[Any], crowd: Present) -> Any:
        method = _METHODS[task.is_flock] if self.method is None else self.method
        if method not in _METHODS:
            raise SettingError(unknown_name("method", method, _METHODS))
        by_flock = method == "flock"
        for name in ("distance", "min_size") if by_flock else ("square", "min_count", "min_order"):
            if getattr(self, name) != getattr(Clusters, name):
                raise SettingError(f"{name} has no effect with method={method!r}.")
        if not by_flock:
            points, periods = crowd.positions, crowd.space.periods
            return metrics.label_clusters(
                points, distance=self.distance, min_size=self.min_size, box_size=periods
            )
        return metrics.label_flocks(
            crowd.positions,
            crowd.headings,
            crowd.sides,
            square=task.flock_square(crowd.settings) if self.square is None else self.square,
            min_count=self.min_count,
            min_order=self.min_order,
            periodic=(crowd.space.periodic_x, crowd.space.periodic_y),
        ).labels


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

    def read_one(self, task: Task[Any], crowd: Present) -> Reading:
        crowd = crowd.fullest_floor()
        walkers = crowd.positions, crowd.groups
        order = metrics.lane_order(*walkers, reach=self.reach)
        count = metrics.count_lanes(*walkers, smoothing=self.smoothing)
        split = metrics.centre_line_split(*walkers, centre=crowd.space.height / 2)
        values = {"lane_order": order, "lane_count": count, "centre_line_split": split}
        return Reading([order, squash(count, 5), split], values)


@dataclass(frozen=True, kw_only=True)
class Stripes(CrowdMeasure):
    needs_streams = True
    min_wavelength: float = 1.5

    def read_one(self, task: Task[Any], crowd: Present) -> Reading:
        crowd = crowd.fullest_floor()
        wave = metrics.stripes(
            crowd.positions, crowd.groups, crowd.sides, min_wavelength=self.min_wavelength
        )
        # Stripes look the same after half a turn, so the doubled angle is the continuous one.
        doubled = 2 * wave.direction
        features = [wave.strength, np.cos(doubled), np.sin(doubled), squash(wave.wavelength, 5)]
        return Reading(features, {f"stripe_{name}": v for name, v in wave._asdict().items()})


@dataclass(frozen=True, kw_only=True)
class Gas(CrowdMeasure):
    neighbours: int = 10

    def read_one(self, task: Task[Any], crowd: Present) -> Reading:
        mass = getattr(crowd.settings, "mass", 1.0)
        state = metrics.gas_state(
            crowd.positions,
            crowd.velocities,
            mass=mass,
            groups=crowd.groups,
            neighbours=self.neighbours,
            box_size=crowd.space.periods,
            floors=crowd.floors,
        )
        density, temperature, pressure = map(_mean, state)
        energy = metrics.kinetic_energy(crowd.velocities, mass=mass)
        means = {"gas_density": density, "gas_temperature": temperature, "gas_pressure": pressure}
        typical = mass * typical_speed(crowd.settings) ** 2 / 2
        features = [
            squash(density, 1),
            squash(temperature, typical / 10),
            squash(pressure, typical / 10),
            squash(energy, typical * task.n_agents),
        ]
        return Reading(features, means | {"kinetic_energy": energy})


def typical_speed(settings: Any) -> float:
    """The speed by which velocities are scaled: the walkers' own if they have one, or else 1."""
    return float(getattr(settings, "desired_speed", getattr(settings, "speed", 0))) or 1.0


def _mean(values: Floats) -> float:
    return float(values.sum()) / max(len(values), 1)
