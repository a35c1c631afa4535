"""Who a plan's people are in one run, and where they start."""

from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.start_options import write_options
from crowd_gym.physics.engine.space import Space
from crowd_gym.physics.models.people import state
from crowd_gym.physics.models.people.state import ASSIGNED, FREE, NOWHERE, PERSON, PRESENT, World
from crowd_gym.physics.rows import COMMON_ROWS, GROUP, HEADING_X, HEADING_Y, VX, VY, X, Y
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.parts import Occupants, People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import POPULATIONS, STAIR_PACES, draw_delays
from crowd_gym.plans.roster import Roster, draw_roster
from crowd_gym.plans.starts import place_crowds
from crowd_gym.settings import require
from crowd_gym.simulation.settings import PeopleSettings

PLANS_COMPANIONS = 2**30
"""The labels of a plan's own parties start here, above those that users give."""
_SLOWEST_DRAW_M_S = 0.5


def new_people(count: int, first_id: int, plan: Plan) -> Array:
    """`PERSON` records of people who walk alone, know every exit, and have yet to choose one."""
    people = np.zeros(count, PERSON)
    people["id"], people["party"] = first_id + np.arange(count), len(plan.people)
    people["target"], people["step"], people["companions"] = NOWHERE, -1, -1
    people["has_new_goal"] = True
    return people


def draw_bodies(
    people: Array, settings: PeopleSettings, speeds: Floats, random: np.random.Generator
) -> None:
    """Draw radii, and free speeds from their mean and standard deviation."""
    count, (mean, spread) = len(people), speeds
    people["radius"] = settings.radius + settings.radius_spread * random.uniform(-1, 1, count)
    drawn = np.maximum(random.normal(mean, spread, count), np.minimum(_SLOWEST_DRAW_M_S, mean))
    set_speeds(people, drawn)


def set_speeds(people: Array, speeds: Floats) -> None:
    """Set the free speed on the level, and the usual shares of it on stairs."""
    people["speed"], people["speed_up"], people["speed_down"] = np.outer((1, *STAIR_PACES), speeds)


def populate(
    world: World, venue: Venue, settings: PeopleSettings, random: np.random.Generator
) -> None:
    """Put a plan's crowds on the floor of an empty world, and its inflows' people in line."""
    plan, robots = venue.plan, len(world.machines)
    world.table[state.RADIUS], world.table[HEADING_X] = settings.radius, 1
    world.tally["next_id"] = plan.head_count
    if not plan.people:
        return
    people, roster = _draw_people(venue, settings, random)
    there = _stand(people, venue, settings, roster, random)
    world.coming[: len(people) - there] = people[there:]
    # Those yet to come are shown at their entrance, in the rows that they will have if free.
    shown = people[: len(world.people) - robots]
    world.people[robots : robots + len(shown)] = shown
    table = world.table[:, robots : robots + len(shown)]
    table[X : Y + 1] = np.array([shown["x"], shown["y"]], np.float32)
    table[X : Y + 1] += venue.shifts[shown["level"]].T
    table[GROUP], table[state.RADIUS] = shown["group"], shown["radius"]
    table[state.LEVEL], table[state.ELEVATION] = shown["level"], shown["z"]
    table[state.DESIRED_SPEED] = shown["speed"]
    world.present[:there] = robots + np.arange(there)
    world.tally["present"] = world.tally["inside"] = there
    link_companions(world)


def link_companions(world: World) -> None:
    """Join all on the floor who share a label in a ring, and put everyone else in a ring of one."""
    people = world.people
    people["next_companion"] = np.arange(len(people))
    rows = np.flatnonzero((people["state"] == PRESENT) & (people["companions"] >= 0))
    if len(rows):
        rows = rows[people["companions"][rows].argsort(kind="stable")]
        labels, following = people["companions"][rows], np.arange(1, len(rows) + 1)
        is_last = np.append(labels[1:] != labels[:-1], True)
        following[is_last] = labels.searchsorted(labels[is_last])
        people["next_companion"][rows] = rows[following]


def take_options(world: World, venue: Venue, options: Mapping[str, Floats]) -> None:
    """Apply the options of an environment's `reset`, which have a row for each body."""
    people, table = world.people, np.zeros((COMMON_ROWS, len(world.people)), np.float32)
    table[HEADING_X], table[GROUP], table[VX], table[VY] = (
        1,
        *(people[k] for k in ("group", "vx", "vy")),
    )
    if "positions" in options:
        # Single precision would round a position on a map to half a metre.
        options = {**options, "positions": options["positions"] - venue.origin}
    write_options(table, Space(0, 0, 1, 1), options)
    people["vx"], people["vy"], people["group"] = table[VX], table[VY], table[GROUP]
    world.table[[VX, VY, GROUP]] = table[[VX, VY, GROUP]]
    rows = len(world.machines) + world.coming["id"]
    world.coming["group"][rows < len(people)] = people["group"][rows[rows < len(people)]]
    if {"headings", "velocities"} & {*options}:
        people["facing_x"], people["facing_y"] = table[HEADING_X], table[HEADING_Y]
        world.table[HEADING_X : HEADING_Y + 1] = table[HEADING_X : HEADING_Y + 1]
        world.machines["heading"] = np.arctan2(
            *table[[HEADING_Y, HEADING_X], : len(world.machines)]
        )
    if "positions" in options:
        people["x"], people["y"], world.machines["clearance"] = table[X], table[Y], 0
        _find_levels(people, venue)
        _check_positions(people, venue)
        world.table[state.LEVEL] = people["level"]
        world.table[X : Y + 1] = table[X : Y + 1] + venue.shifts[people["level"]].T


def _find_levels(people: Array, venue: Venue) -> None:
    """Each stays on its own floor if its position is there, or else goes to the level it is on."""
    used, plan = np.flatnonzero(people["radius"] > 0), venue.plan
    floors = np.array(venue.regions.floors, object)[:, None]
    is_on = shapely.contains_xy(floors, people["x"][used], people["y"][used])
    is_elsewhere = ~is_on[people["level"][used], np.arange(len(used))]
    for row, levels in zip(used[is_elsewhere], is_on.T[is_elsewhere], strict=True):
        name, level = f"The position of walker {row}", levels.argmax()
        require(levels.any(), f"{name} is in a wall.")
        is_clear = levels.sum() == 1 and people["state"][row] == PRESENT
        require(is_clear, f"{name} is not on its own floor, and its floor or stair can't be told.")
        people["level"][row] = level
        if level < len(plan.storeys):
            people["last_floor"][row] = level


def _check_positions(people: Array, venue: Venue) -> None:
    used, parties = np.flatnonzero(people["radius"] > 0), venue.plan.people
    for party, level in np.unique(
        np.column_stack([people["party"], people["level"]])[used], axis=0
    ):
        rows = used[(people["party"][used] == party) & (people["level"][used] == level)]
        points = np.column_stack([people["x"][rows], people["y"][rows]])
        triangles, gaps = venue.locate(points, level)
        people["triangle"][rows], free = triangles, gaps < 2 * venue.regions.radius
        if party < len(parties):
            free &= venue.has_way_out(triangles, parties[party])
        require(free.all(), f"Walker {rows[free.argmin()]} can't reach its exit.")


def _draw_people(
    venue: Venue, settings: PeopleSettings, random: np.random.Generator
) -> tuple[Array, Roster]:
    """The records of all of a plan's people, but for their places."""
    plan, parties = venue.plan, venue.plan.people
    people, roster = new_people(plan.head_count, 0, plan), draw_roster(plan, random)
    party = people["party"] = np.repeat(np.arange(len(parties)), [each.count for each in parties])
    exits = [NOWHERE if each.exit is None else plan.exit_names.index(each.exit) for each in parties]
    people["target"], people["group"] = np.array([exits, [each.group for each in parties]])[
        :, party
    ]
    people["level"] = people["last_floor"] = np.array([*map(plan.level_of, parties)])[party]
    people["z"] = np.array([floor.elevation for floor in plan.storeys])[people["level"]]
    people["step"] = np.append(venue.first_steps, -1)[roster.journeys]
    is_free = (people["target"] == NOWHERE) & (people["step"] < 0)
    people["bond"] = np.where(is_free, FREE, ASSIGNED)
    complies = random.random(len(people)) < getattr(settings, "compliance", 0.0)
    people["heeds_signs"] = roster.shared(complies) & is_free
    people["companions"] = np.where(roster.companions < 0, -1, PLANS_COMPANIONS + roster.companions)
    draw_bodies(people, settings, np.array([*map(settings.speeds_of, parties)])[party].T, random)
    people["sets_off"] = roster.arrivals
    for each, own in _parties(people, plan):
        if each.population:
            drawn = POPULATIONS[each.population](random, each.count)
            own["speed"], own["speed_up"], own["speed_down"] = drawn
        for key in ("speed_up", "speed_down"):
            if getattr(each, key):
                own[key] = getattr(each, key)
        if isinstance(each, Occupants):
            own["sets_off"], own["state"] = draw_delays(each.delay, random, each.count), PRESENT
    people["sets_off"] = roster.shared(people["sets_off"])
    for key in ("speed", "speed_up", "speed_down"):
        people[key] = roster.similar(people[key])
    return people, roster


def _stand(
    people: Array,
    venue: Venue,
    settings: PeopleSettings,
    roster: Roster,
    random: np.random.Generator,
) -> int:
    """Put each crowd in its area, and the rest at their entrances. Return the crowds' size."""
    widest, plan = settings.radius + settings.radius_spread, venue.plan
    places = place_crowds(random, plan, venue.rooms, widest, venue.origin, roster.leaders)
    for (_, own), points in zip(_parties(people, plan), places, strict=False):
        own["x"], own["y"] = points.T
        own["triangle"], _ = venue.locate(points, own["level"][0])
    inflows, there = venue.site.inflows, sum(map(len, places))
    entrances = venue.site.spots[inflows["first_spot"]].repeat(inflows["count"])
    people["x"][there:], people["y"][there:] = entrances["x"], entrances["y"]
    return there


def _parties(people: Array, plan: Plan) -> Iterator[tuple[People, Array]]:
    first = 0
    for each in plan.people:
        yield each, people[first : (first := first + each.count)]
