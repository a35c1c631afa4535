"""Stand a crowd in its area."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.physics.engine.placement import place_apart
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.parts import Occupants
from crowd_gym.plans.plan import Plan

_GAPS_M = (*[0.2] * 8, *np.linspace(0.01, 0.4, 24), *np.linspace(0.4, 2.0, 32))
"""The gaps between two companions' bodies that are tried in turn, until there is room."""
_MOST_ABREAST = 4


def place_crowd(
    random: np.random.Generator,
    crowd: Occupants,
    room: Shape,
    radius: float,
    taken: Floats,
    is_usable: Callable[[Floats], Bools | bool] = lambda points: True,
    leaders: Ints | None = None,
) -> Floats:
    """Centres in `room`, for bodies that touch neither each other nor those at `taken`.

    `leaders` gives the first of each person's party, beside whom the others stand.
    """

    def scatter(count: int, area: Shape, others: Floats | None) -> Floats:
        def allowed(points: Floats) -> Bools:
            return np.asarray(shapely.contains_xy(area, points) & is_usable(points))

        bounds = (0, 0, -1, -1) if area.is_empty else area.bounds
        return place_apart(
            random, count, bounds, 2 * radius, allowed=allowed, taken=others, where="the area"
        )

    if crowd.gather_density is not None and crowd.count < room.area * crowd.gather_density:
        room = _around(scatter(1, room, None)[0], room, crowd.count / crowd.gather_density)
    ranks = np.zeros(crowd.count, int) if leaders is None else np.arange(crowd.count) - leaders
    places = np.full((crowd.count, 2), np.nan)
    places[ranks == 0] = scatter(int((ranks == 0).sum()), room, taken)
    for rank in range(1, ranks.max() + 1):
        members = np.flatnonzero(ranks == rank)
        if len(left := _join_parties(random, places, members, rank, room, radius, taken)):
            places[left] = scatter(len(left), room, _with_placed(taken, places))
    return places


def place_crowds(
    random: np.random.Generator,
    plan: Plan,
    rooms: Sequence[Shape],
    radius: float,
    origin: Floats,
    leaders: Ints | None = None,
) -> list[Floats]:
    """Put each crowd on its seats or in its area, with everyone clear of those on the same floor.

    `rooms` are where each crowd's centres may be. They and the result are measured from `origin`.
    `leaders` is a roster's.
    """
    crowds, placed = plan.crowds, dict[int, Floats]()
    firsts = np.cumsum([0, *(crowd.count for crowd in crowds)])
    levels = [plan.level_of(crowd) for crowd in crowds]
    # Seats come first, so that the others stand clear of them.
    for k in sorted(range(len(crowds)), key=lambda k: crowds[k].positions is None):
        beside = [points for other, points in placed.items() if levels[other] == levels[k]]
        own = None if leaders is None else leaders[firsts[k] : firsts[k + 1]] - firsts[k]
        with plan.blaming(crowds[k]):
            if crowds[k].positions is None:
                taken = np.vstack([np.empty((0, 2)), *beside])
                placed[k] = place_crowd(random, crowds[k], rooms[k], radius, taken, leaders=own)
            else:
                seats = shapely.get_coordinates(crowds[k].positions) - origin
                placed[k] = _seated(seats, rooms[k], radius)
    return [placed[k] for k in range(len(crowds))]


def _seated(seats: Floats, room: Shape, radius: float) -> Floats:
    """The seats, with those too near a wall for a body moved just clear of it."""
    outside = np.flatnonzero(~shapely.intersects_xy(room, seats))
    moves = shapely.shortest_line(shapely.points(seats[outside]), room)
    for number in outside[shapely.length(moves) > radius][:1]:
        raise SettingError(f"No body fits at position {number + 1}, or no way leads from it.")
    seats[outside] = shapely.get_coordinates(moves)[1::2]
    return seats


def _join_parties(
    random: np.random.Generator,
    places: Floats,
    members: Ints,
    rank: int,
    room: Shape,
    radius: float,
    taken: Floats,
) -> Ints:
    """Stand each member beside the one before it, or near. Return those who find no such place."""
    for attempt, gap in enumerate(_GAPS_M):
        anchors = places[members - 1]
        steps = np.exp(2j * np.pi * random.random(len(members)))
        if attempt == 0 and 1 < rank < _MOST_ABREAST:
            steps = np.exp(1j * np.angle((anchors - places[members - 2]) @ (1, 1j)))
        spots = anchors + (2 * radius + gap) * np.column_stack([steps.real, steps.imag])
        is_free = KDTree(_with_placed(taken, places)).query(spots)[0] >= 2 * radius
        # No wall may stand between the two.
        links = shapely.linestrings(np.stack([anchors, spots], axis=1))
        shapely.prepare(room)
        free = np.flatnonzero(is_free & shapely.covers(room, links))
        clashes = KDTree(spots[free]).query_pairs(2 * radius, output_type="ndarray")
        free = np.delete(free, clashes[:, 1])
        places[members[free]] = spots[free]
        if len(members := np.delete(members, free)) == 0:
            break
    return members


def _with_placed(taken: Floats, places: Floats) -> Floats:
    return np.vstack([taken, places[~np.isnan(places[:, 0])]])


def points_all_over(room: Shape, count: int) -> Floats:
    """Points (count, 2) drawn uniformly, and the same ones every time."""
    patches = shapely.get_parts(shapely.constrained_delaunay_triangles(room))
    random, sizes = np.random.default_rng(0), shapely.area(patches)
    corners = shapely.get_coordinates(patches).reshape(-1, 4, 2)[:, :3]
    chosen = random.choice(corners, count, p=sizes / sizes.sum())
    return np.asarray(np.einsum("kc,kcd->kd", random.dirichlet(np.ones(3), count), chosen))


def _around(spot: Floats, room: Shape, size_m2: float) -> Shape:
    """The part of a room that is nearest a spot, and at least of a size."""
    radius, centre = math.sqrt(size_m2 / math.pi), shapely.Point(spot)
    while (part := room.intersection(centre.buffer(radius))).area < 0.999 * size_m2:
        radius *= max(1.02, min(math.sqrt(size_m2 / max(part.area, 1e-9)), 2))
    return part
