"""`Lookout`: what a robot's observation says about the people and walls round it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.core.columns import Columns
from crowd_gym.core.senses import Rays
from crowd_gym.envs.robot.settings import RobotSettings
from crowd_gym.physics.models.robot.avoiding import Scans, find_nearest
from crowd_gym.simulation import PeopleSettings
from crowd_gym.task import NeighbourViews

OBSERVED_SPEED_M_S = 4.0
_NEIGHBOURS, _SECTORS = 8, 16
_LONGEST_FORESIGHT_S, _SAFE_PASS_M = 4.0, 0.5


@dataclass(frozen=True, eq=False)
class Lookout:
    """Called with observations, it gives the task's `neighbour_views`."""

    observed: Columns
    directions: Floats
    ray_reach: float
    max_speed: float
    body_radius: float
    """Of a person and the robot together."""

    @classmethod
    def of(cls, settings: RobotSettings, observed: Columns) -> Self:
        bearings = Rays(count=settings.rays).bearings
        directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
        bodies = settings.robot_radius + PeopleSettings.radius
        return cls(observed, directions, settings.ray_reach, settings.max_speed, bodies)

    def scans(self, closeness: Floats, motions: Floats, velocities: Floats) -> Scans:
        ranges = np.where(closeness > 0, (1.0 - closeness) * self.ray_reach, np.inf)
        ranges, motions = (np.ascontiguousarray(each, float) for each in (ranges, motions))
        discs = np.zeros((len(self.directions), 5))
        return Scans(self.directions, ranges, motions, velocities, self.body_radius, discs)

    def read(self, observations: Floats) -> Scans:
        seen, (ray_x, ray_y) = self.observed.split(observations.astype(float)), self.directions.T
        velocity = seen.velocity * self.max_speed
        scale = OBSERVED_SPEED_M_S / np.maximum(seen.closeness, 1e-9)
        vx = (-seen.closing * ray_x - seen.passing * ray_y) * scale + velocity[:, :1]
        vy = (seen.passing * ray_x - seen.closing * ray_y) * scale + velocity[:, 1:]
        return self.scans(seen.closeness, np.dstack([vx, vy]), velocity)

    def __call__(self, observations: Floats) -> NeighbourViews:
        """Stored policies rely on these features, their order and their scales."""
        seen, scans = self.observed.split(observations), self.read(observations)
        people = np.zeros((len(observations), _NEIGHBOURS, 2), complex)
        standing = np.full((len(observations), _SECTORS), np.inf)
        find_nearest(scans, people, standing)
        places, motions = people[..., 0], people[..., 1]
        own = np.broadcast_to(scans.velocities[:, :1] + 1j * scans.velocities[:, 1:], places.shape)
        gaps = np.maximum(np.abs(places) - self.body_radius, 0)
        towards, relative = _unit(places), motions - own
        soon = -(places * relative.conj()).real / (np.abs(relative) ** 2 + 1e-9)
        soon = soon.clip(0, _LONGEST_FORESIGHT_S)
        passes = places + relative * soon
        danger = 3 * np.exp(-np.maximum(np.abs(passes) - _SAFE_PASS_M, 0) / 0.3 - soon / 1.5)
        nearness = np.exp(-gaps / 2)
        numbers = nearness, 2 * np.exp(-2 * gaps), np.minimum(gaps, 3) - 1.5, danger
        vectors = towards, motions, own, danger * _unit(passes)
        along_sight = relative * towards.conj() / 1.5, motions * towards.conj()
        parts = [part for each in vectors + along_sight for part in (each.real, each.imag)]
        rest = np.exp(-standing / 0.7), seen.threats, seen.velocity, seen.to_go
        return NeighbourViews(
            np.stack([*numbers, *parts], axis=2, dtype=np.float32),
            (nearness * (places != 0) / 2).astype(np.float32),
            np.column_stack(rest).astype(np.float32),
        )


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.abs(vectors) + 1e-9))
