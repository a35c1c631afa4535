"""A building's levels: its floors, and the stairs and ramps between them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.files.toml_files import located
from crowd_gym.plans.doors import shared_width
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.parts import Check, Named, choice_check, table_check
from crowd_gym.settings import real_number, require

HEADROOM_M = 2.0
"""Floors that overlap are at least this far apart."""
EDGE_TOLERANCE_M = 0.05
"""How far the end of a stair may lie from the edge of its floor."""
_SMALLEST_FLOOR_M2 = 0.25
_STEEPEST = 2.0
_MOST_SHARED_M = 0.09
"""Less than the thinnest body, so that no centre is ever on two ways at once."""


@dataclass(frozen=True, kw_only=True)
class Floor(Named):
    """A level floor or a landing. All floors share one x and y.

    Attributes:
        walkable: A polygon whose holes are obstacles, or several.
        elevation: Its height, in metres.
    """

    walkable: Shape
    elevation: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_room(self.walkable)


@dataclass(frozen=True, kw_only=True)
class Escalator:
    """What makes a stair an escalator: it carries people along, and only one way.

    Attributes:
        direction: Either "up" or "down".
        speed: The speed of its steps along the slope, in m/s.
    """

    direction: str
    speed: float = 0.5

    def __post_init__(self) -> None:
        choice_check(("up", "down"))("direction", self.direction)
        object.__setattr__(self, "speed", real_number("speed", self.speed, 0.05, 3.0, "m/s"))


@dataclass(frozen=True, kw_only=True)
class Stair(Named):
    """One straight flight or ramp, with a wall on either side.

    Attributes:
        lower: The name of the floor at its foot.
        upper: The name of the floor at its head.
        foot: The two ends of its lower edge, which lies on an edge of the lower floor.
        head: The two ends of its upper edge, which lies on an edge of the upper floor.
        escalator: Its direction and speed, if it moves.
    """

    lower: str
    upper: str
    foot: Shape
    head: Shape
    escalator: Escalator | None = None

    _own_checks: ClassVar[Mapping[str, Check]] = {"escalator": table_check(Escalator)}

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.lower != self.upper, "lower and upper must be different floors.")
        is_convex = self.walkable.is_valid and len(self.walkable.convex_hull.exterior.coords) == 5
        require(is_convex, "foot and head must face each other, as two sides of a quadrangle.")

    @property
    def corners(self) -> Floats:
        """(4, 2), anticlockwise: the foot's two ends, then the head's."""
        foot, head = (shapely.get_coordinates(end) for end in (self.foot, self.head))
        if shapely.LineString([foot[1], head[0]]).intersects(
            shapely.LineString([head[1], foot[0]])
        ):
            head = head[::-1]
        ring = np.vstack([foot, head])
        return ring if shapely.LinearRing(ring).is_ccw else ring[[1, 0, 3, 2]]

    @property
    def walkable(self) -> Shape:
        """The flight, seen from above."""
        return shapely.Polygon(self.corners)

    @property
    def uphill(self) -> Floats:
        """From the middle of the foot to the middle of the head."""
        return np.asarray(self.corners[2:].mean(axis=0) - self.corners[:2].mean(axis=0))

    def doorstep(self, end: int, depth: float, margin: float) -> Shape:
        """The floor before the foot (0) or the head (1), less a margin at either side."""
        first, last = self.corners[2 * end : 2 * end + 2]
        along = (last - first) / np.hypot(*(last - first))
        first, last = first + margin * along, last - margin * along
        out = depth * np.array([along[1], -along[0]])
        return shapely.Polygon([first, last, last + out, first + out])


def require_room(walkable: Shape) -> None:
    """Refuse a floor too small to be in metres."""
    require(
        walkable.area >= _SMALLEST_FLOOR_M2,
        f"The floor covers only {walkable.area:.2g} m2. Coordinates must be metres, "
        "not degrees of longitude and latitude.",
    )


def check_floors(floors: Sequence[Floor]) -> None:
    """Refuse floors that lie in each other's way."""
    for one, other in itertools.combinations(floors, 2):
        if (apart := abs(one.elevation - other.elevation)) < HEADROOM_M:
            require(
                one.walkable.intersection(other.walkable).area < _SMALLEST_FLOOR_M2,
                f"plan.floors: {one.name!r} and {other.name!r} overlap, but their elevations "
                f"differ by only {apart:g} m. They need {HEADROOM_M:g} m.",
            )


def check_edges_apart(ways: Sequence[tuple[str, str, Shape]]) -> None:
    """Refuse stairs and doors on one stretch of an edge. Each is its place, floor and line."""
    lines, slack = np.array([line for _, _, line in ways], object), 2 * EDGE_TOLERANCE_M
    for first, second in shapely.STRtree(lines).query(lines, "dwithin", slack).T:
        (place, floor, line), (other, other_floor, other_line) = ways[first], ways[second]
        if first > second and floor == other_floor and place != other:
            shared = shared_width(line, other_line, slack)
            require(
                shared < _MOST_SHARED_M,
                f"{place}: It shares {shared:.2f} m of an edge of the floor {floor!r} with "
                f"{other}. Each stair and door needs a stretch of its own: remove one, or put "
                "them side by side.",
            )


def check_stair(stair: Stair, lower: Floor, upper: Floor) -> None:
    """Refuse a stair that doesn't lead from an edge of one floor up to an edge of the other."""
    rise, run = upper.elevation - lower.elevation, float(np.hypot(*stair.uphill))
    require(rise >= 0, f"Its upper floor {upper.name!r} is below its lower, {lower.name!r}.")
    require(rise <= _STEEPEST * run, f"It rises {rise:g} m in {run:.3g} m, too steep to walk.")
    for end, (key, floor) in enumerate([("foot", lower), ("head", upper)]):
        line, slack = getattr(stair, key), EDGE_TOLERANCE_M
        with located(key):
            require(line.length > 4 * slack, "It is too narrow to walk.")
            nearby = floor.walkable.boundary.intersection(line.buffer(2 * slack))
            require(
                line.difference(nearby.buffer(slack * 1.01)).length <= 2 * slack,
                f"It must lie on an edge of the floor {floor.name!r}, within {slack:g} m. For a "
                "stair in the middle of a floor, cut the flight out of that floor as a hole.",
            )
            step = stair.doorstep(end, 4 * slack, 2 * slack)
            require(
                floor.walkable.intersection(step).area > 0.7 * step.area,
                f"The flight must lead away from the floor {floor.name!r}, not back over it.",
            )
