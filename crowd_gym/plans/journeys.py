"""Journeys, the stages that they lead through, and which parts of a building lead to which."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from crowd_gym.limits import MAX_JOURNEY_STAGES, check_limit
from crowd_gym.plans.geometry import Shape, as_path
from crowd_gym.plans.levels import EDGE_TOLERANCE_M, Floor, Stair
from crowd_gym.plans.parts import Check, Named, Part, check_name, check_names, shape_check
from crowd_gym.plans.populations import Delay
from crowd_gym.settings import require


@dataclass(frozen=True, kw_only=True)
class Waypoint(Part):
    """A stage that people have passed as soon as they step into its area.

    Attributes:
        area: A Shapely polygon, its WKT, or a list of corners, in metres.
    """

    area: Shape


@dataclass(frozen=True, kw_only=True)
class WaitingArea(Part):
    """A stage in which people spread out and wait. By default they wait until released.

    Attributes:
        area: A Shapely polygon, its WKT, or a list of corners, in metres.
        until: The name of an exit or a gate. People wait until it is open.
        stay: In place of `until`: the seconds that each stays, in any form that `delay` takes.
    """

    area: Shape
    until: str | None = None
    stay: Delay | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.until is None or self.stay is None, "Give `until` or `stay`, not both.")


@dataclass(frozen=True, kw_only=True)
class Queue(Part):
    """A stage in which people stand in line, and are served one at a time at its head.

    Attributes:
        line: Two or more points, from the head of the queue to its tail.
        service_time: The seconds from one person to the next, in any form that `delay` takes.
    """

    line: Shape
    service_time: Delay

    _own_checks: ClassVar[Mapping[str, Check]] = {"line": shape_check(as_path)}


def _stages(key: str, value: Any) -> tuple[str | tuple[str, ...], ...]:
    is_list = isinstance(value, list | tuple) and len(value) > 0
    require(is_list, f"{key} must be a list of at least one name, not {value!r:.60}.")
    stages = tuple(
        check_names("A choice", each) if isinstance(each, list | tuple) else check_name(key, each)
        for each in value
    )
    named = sum(1 if isinstance(each, str) else len(each) for each in stages)
    check_limit("the number of stages", named, MAX_JOURNEY_STAGES)
    return stages


@dataclass(frozen=True, kw_only=True)
class Journey(Named):
    """The stages that people go through in turn, of which the last is an exit.

    Attributes:
        stages: Names of waypoints, waiting areas, queues, gates or exits. A list of names is a
            choice.

    Examples:
        >>> Journey(name="traveller", stages=[["tickets", "machines"], "train"]).choices
        (('tickets', 'machines'), ('train',))
    """

    stages: Sequence[str | Sequence[str]]

    _own_checks: ClassVar[Mapping[str, Check]] = {"stages": _stages}

    @property
    def choices(self) -> tuple[tuple[str, ...], ...]:
        """The stages, with each single name as a choice of one."""
        return tuple((each,) if isinstance(each, str) else tuple(each) for each in self.stages)

    def require_end(self, exits: Collection[str]) -> None:
        """Raise `SettingError` unless the last stage is an exit, and no other is."""
        *earlier, last = self.choices
        for name in last:
            require(name in exits, f"It has no end: its last stage {name!r} is not an exit.")
        for name in (name for choice in earlier for name in choice):
            require(name not in exits, f"People leave at the exit {name!r}, so it must come last.")


class Pieces:
    """The connected pieces of a building's floors, joined by stairs and one-way escalators."""

    def __init__(self, floors: Sequence[Floor], stairs: Sequence[Stair]) -> None:
        shapes, self._levels = shapely.get_parts([f.walkable for f in floors], return_index=True)
        self._tree, names = shapely.STRtree(shapes), [floor.name for floor in floors]
        links = []
        for stair in stairs:
            foot, head = (
                self.under(names.index(floor), stair.doorstep(end, 2 * EDGE_TOLERANCE_M, 0.1))
                for end, floor in enumerate((stair.lower, stair.upper))
            )
            direction = stair.escalator.direction if stair.escalator else None
            links += [(low, high) for low in foot for high in head if direction != "down"]
            links += [(high, low) for low in foot for high in head if direction != "up"]
        starts, ends = np.array(links, np.int32).reshape(-1, 2).T
        self._links = sparse.csr_array((np.ones(len(links)), (starts, ends)), (len(shapes),) * 2)

    def under(self, level: int, shape: Shape) -> set[int]:
        """The pieces of a floor that a shape lies on."""
        found = self._tree.query(shape, "intersects")
        found = found[self._levels[found] == level]
        return set(found[~shapely.touches(self._tree.geometries[found], shape)].tolist() or found)

    def reached_from(self, pieces: set[int]) -> set[int]:
        """All pieces to which one can walk from any of some."""
        steps = csgraph.dijkstra(self._links, indices=sorted(pieces), min_only=True)
        return set(np.flatnonzero(np.isfinite(steps)).tolist())
