"""Who the people of an episode are, and where they start."""

from collections.abc import Collection, Iterator

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.envs.evacuation.crowd_settings import PeopleSettings
from crowd_gym.physics.models.people.state import ASSIGNED, FREE, PRESENT
from crowd_gym.physics.rows import GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.parts import Inflow, Occupants, People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import POPULATIONS, STAIR_PACES, draw_delays
from crowd_gym.plans.roster import arrival_times
from crowd_gym.settings import require

_SLOWEST_DRAW_M_S = 0.5


def draw_people(
    people: Array,
    plan: Plan,
    settings: PeopleSettings,
    compliance: float,
    random: np.random.Generator,
) -> None:
    """Fill a world's `PERSON` records with all but their places."""
    parties, count = plan.people, len(people)
    party = people["party"] = np.repeat(np.arange(len(parties)), [each.count for each in parties])
    exits = [-1 if each.exit is None else plan.exit_names.index(each.exit) for each in parties]
    people["exit"], people["group"] = np.array([exits, [each.group for each in parties]])[:, party]
    people["level"] = people["last_floor"] = np.array([*map(plan.level_of, parties)])[party]
    people["z"] = np.array([floor.elevation for floor in plan.storeys])[people["level"]]
    people["bond"] = np.where(people["exit"] < 0, FREE, ASSIGNED)
    people["heeds_signs"] = (random.random(count) < compliance) & (people["exit"] < 0)
    people["radius"] = settings.radius + settings.radius_spread * random.uniform(-1, 1, count)
    mean, spread = np.array([*map(settings.speeds_of, parties)])[party].T
    speeds = np.maximum(random.normal(mean, spread), np.minimum(_SLOWEST_DRAW_M_S, mean))
    people["speed"], people["speed_up"], people["speed_down"] = np.outer((1, *STAIR_PACES), speeds)
    for each, own in _parties(people, plan):
        if each.population:
            drawn = POPULATIONS[each.population](random, each.count)
            own["speed"], own["speed_up"], own["speed_down"] = drawn
        for key in ("speed_up", "speed_down"):
            if getattr(each, key):
                own[key] = getattr(each, key)
        if isinstance(each, Occupants):
            own["sets_off"], own["state"] = draw_delays(each.delay, random, each.count), PRESENT
        elif isinstance(each, Inflow):
            own["sets_off"] = arrival_times(each, random)


def stand(people: Array, venue: Venue, places: list[Floats]) -> None:
    """Put each crowd on its places. Those yet to come are shown at their entrance."""
    for own, points in zip((own for _, own in _parties(people, venue.plan)), places, strict=False):
        own["x"], own["y"] = points.T
        own["triangle"], _ = venue.locate(points, own["level"][0])
    inflows, coming = venue.site.inflows, people[sum(map(len, places)) :]
    entrances = venue.site.spots[inflows["first_spot"]].repeat(inflows["count"])
    coming["x"], coming["y"] = entrances["x"], entrances["y"]


def take_options(people: Array, venue: Venue, table: Array, given: Collection[str]) -> None:
    """Take over what the options of `reset` wrote in the walker table."""
    people["vx"], people["vy"], people["group"] = table[VX], table[VY], table[GROUP]
    people["facing_x"], people["facing_y"] = table[HEADING_X], table[HEADING_Y]
    if "positions" not in given:
        return
    people["x"], people["y"], first = table[X], table[Y], 0
    for each, own in _parties(people, venue.plan):
        points, level = np.column_stack([own["x"], own["y"]]), own["level"][0]
        placed = shapely.contains_xy(venue.regions.floors[level], points)
        require(placed.all(), f"The position of walker {first + placed.argmin()} is in a wall.")
        own["triangle"], gaps = venue.locate(points, level)
        free = venue.has_way_out(own["triangle"], each) & (gaps < 2 * venue.regions.radius)
        require(free.all(), f"Walker {first + free.argmin()} can't reach its exit.")
        first += each.count


def _parties(people: Array, plan: Plan) -> Iterator[tuple[People, Array]]:
    first = 0
    for each in plan.people:
        yield each, people[first : (first := first + each.count)]
