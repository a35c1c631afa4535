"""Make a `Plan` of a drawn venue: scale it to its crowd, fill its rooms and hang its signs."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.arrays import Floats
from crowd_gym.limits import MAX_GENERATED_EXITS, MAX_GENERATED_PEOPLE, check_limit
from crowd_gym.plans.generating.venue import Box, Venue, draw_venue
from crowd_gym.plans.geometry import Shape
from crowd_gym.plans.parts import Exit, Gate, Occupants, Sign
from crowd_gym.plans.plan import Plan
from crowd_gym.settings import whole_number

_DRAWN_FOR_PEOPLE = 300
_HALL_CROWDING = (1.5, 2.5)
"""How many times denser the hall is than the other rooms."""
_REGULARS = (0.1, 0.3)
"""The share of the hall's people who know one side exit."""
_STAFF_ROOMS = 0.2
"""The share of the other rooms in which people know every exit."""
_DELAY_S = (0.0, 10.0)
_WITH_TURNSTILE, _TURNSTILE_FLOW_PER_S = 0.75, (0.25, 0.5)
"""Where all side exits are quick, lighting every sign blindly does nearly as well as looking."""


def generate(seed: int, people: int = 300, exits: int = 3) -> Plan:
    """Generate a venue with a hall, a foyer, and rooms along a corridor.

    The exits are "main", then "side_1" and so on. Most people know only "main". Each side exit has
    a sign in the hall, and one that is seen from the corridor and the foyer. One gate is in a door
    of the hall, and one in the foyer's. These names and their order depend on `exits` alone. In
    three venues of four, one of several side exits is a turnstile, with a low `max_flow`.

    Args:
        seed: The same seed always gives the same venue.
        people: The number of people, with which the venue grows.
        exits: The number of exits.

    Returns:
        The `Plan`.

    Raises:
        SettingError: If an argument is no whole number, or is past its limit.

    Examples:
        >>> generate(0).exit_names
        ['main', 'side_1', 'side_2']
    """
    random = np.random.default_rng(whole_number("seed", seed))
    people = whole_number("people", people, 1)
    exits = whole_number("exits", exits, 1)
    check_limit("people", people, MAX_GENERATED_PEOPLE)
    check_limit("exits", exits, MAX_GENERATED_EXITS)
    venue = draw_venue(random, exits - 1)
    site = _Site(venue, random, zoom=math.sqrt(max(people / _DRAWN_FOR_PEOPLE, 1)))
    names = ["main", *(f"side_{number}" for number in range(1, exits))]
    views = {"hall": site.area(venue.hall), "foyer": site.area(*venue.way_to_entrance)}
    crowds, limits = _crowds(venue, site, random, people, names), _turnstile(random, names[1:])
    return Plan(
        walkable=site.area(*venue.spaces) - site.area(*venue.obstacles),
        exits=[
            Exit(name=name, area=site.area(box), max_flow=limits.get(name))
            for name, box in zip(names, venue.exits, strict=True)
        ],
        crowds=crowds,
        signs=[
            Sign(name=f"{place}_to_{name}", area=view, exit=name)
            for name in names[1:]
            for place, view in views.items()
        ],
        gates=[Gate(name=name, line=site.line(box)) for name, box in venue.gates.items()],
    )


class _Site:
    """Turns a venue's boxes into shapes: enlarged, perhaps mirrored, and in whole centimetres."""

    def __init__(self, venue: Venue, random: np.random.Generator, zoom: float) -> None:
        self._scale = zoom * random.choice([-1, 1], 2)
        self._origin = (np.reshape(venue.spaces, (-1, 2)) * self._scale).min(axis=0)

    def area(self, *boxes: Box) -> Shape:
        shapes = shapely.box(*self._corners(boxes).reshape(-1, 4).T)
        # Simplifying drops corners in the middle of a straight wall, which would cost in the mesh.
        return shapes[0] if len(boxes) == 1 else shapely.union_all(shapes).simplify(0)

    def line(self, box: Box) -> Shape:
        return shapely.LineString(self._corners([box]))

    def _corners(self, boxes: Sequence[Box]) -> Floats:
        corners: Floats = np.reshape(boxes, (-1, 2)) * self._scale - self._origin
        # The nudge keeps two sums that should be equal from rounding apart at a tie.
        return np.round(corners + 1e-7, 2)


def _turnstile(random: np.random.Generator, side_exits: list[str]) -> dict[str, float]:
    """The exit that is one, if any, and its flow."""
    if len(side_exits) < 2 or random.random() >= _WITH_TURNSTILE:
        return {}
    return {str(random.choice(side_exits)): round(random.uniform(*_TURNSTILE_FLOW_PER_S), 2)}


def _crowds(
    venue: Venue, site: _Site, random: np.random.Generator, people: int, exits: list[str]
) -> list[Occupants]:
    main, hall = exits[:1], venue.hall.area_m2 * random.uniform(*_HALL_CROWDING)
    regulars, usual_exit = random.uniform(*_REGULARS), random.permutation(exits[1:]).tolist()[:1]
    groups = [
        ("visitors", venue.hall, hall * (1 - regulars), main),
        ("regulars", venue.hall, hall * regulars, main + usual_exit),
    ]
    for number, room in enumerate(venue.rooms, 1):
        knows = exits if random.random() < _STAFF_ROOMS else main
        groups.append((f"room_{number}", room, room.area_m2, knows))
    weights = np.array([weight for _, _, weight, _ in groups])
    counts = np.diff(np.round(people * weights.cumsum() / weights.sum()), prepend=0)
    return [
        Occupants(name=name, area=site.area(room), count=int(count), knows=knows, delay=_DELAY_S)
        for (name, room, _, knows), count in zip(groups, counts, strict=True)
        if count
    ]
