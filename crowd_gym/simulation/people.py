"""`People`, the view of a simulation's crowd, and the changes that users make to that crowd."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.errors import OverfullError, SettingError, unknown_name
from crowd_gym.physics.models.people import state as kinds
from crowd_gym.physics.models.people.state import GONE, PRESENT, World
from crowd_gym.physics.rows import ACTIVE, VX, VY
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.plans.parts import FASTEST_WALK_M_S
from crowd_gym.settings import require
from crowd_gym.simulation import occupants
from crowd_gym.simulation.places import as_numbers, find_places, level_named, refuse_any
from crowd_gym.simulation.signs import detours_of
from crowd_gym.simulation.state import State


class People:
    """Read-only copies of the crowd's state. Each array is (worlds, capacity), or has x and y too.

    A person keeps its row while it is present, and someone else may have the row afterwards. Rows
    that are not `active` hold zeros or old values.
    """

    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def active(self) -> Bools:
        """Which rows hold someone who is on the floor."""
        return read_only(self._records["state"] == PRESENT)

    @property
    def ids(self) -> Ints:
        """Each person's id, or -1 in a row that is not active."""
        return read_only(np.where(self.active, self._records["id"], -1).astype(int))

    @property
    def positions(self) -> Floats:
        """In the plan's coordinates, in metres."""
        origins = np.array([venue.origin for venue in self._state.venues])[:, None]
        return read_only(np.stack([self._records["x"], self._records["y"]], axis=2) + origins)

    @property
    def velocities(self) -> Floats:
        """In m/s, and zero in a row that is not active."""
        moving = np.stack([self._records["vx"], self._records["vy"]], axis=2)
        return read_only(moving * self.active[..., None])

    @property
    def floors(self) -> Ints:
        """The place of each one's floor or stair in `plan.levels`."""
        return read_only(self._records["level"].astype(int))

    @property
    def forces(self) -> Floats:
        """The summed sizes of the contact forces on each body over about a second, in newtons."""
        return read_only(self._records["force"] * self.active)

    @property
    def companions(self) -> Ints:
        """The number that the members of a party share, or -1 for someone who walks alone."""
        return read_only(np.where(self.active, self._records["companions"], -1).astype(int))

    @property
    def radii(self) -> Floats:
        """Of the bodies, in metres."""
        return read_only(self._records["radius"].copy())

    @property
    def desired_speeds(self) -> Floats:
        """The free speed on the level, in m/s."""
        return read_only(self._records["speed"].copy())

    @property
    def distances_walked(self) -> Floats:
        """How far each has walked so far, in metres seen from above."""
        return read_only(self._records["walked"].copy())

    @property
    def times_waited(self) -> Floats:
        """The seconds that each has spent below 0.2 m/s since it set off."""
        return read_only(self._records["waited"].copy())

    @property
    def route_costs(self) -> Floats:
        """The length of each one's way to its target in metres, plus what queues add to it."""
        has_goal = self.active & (self._records["target"] != kinds.NOWHERE)
        return read_only(np.where(has_goal, self._records["price"], 0.0))

    def detours(self, sign: str) -> Floats:
        """Return what a sign's exit would add to each of `route_costs`, in metres.

        Args:
            sign: The sign's name.

        Returns:
            (worlds, capacity), with infinity for anyone whom the sign can't redirect. Only
            the people of a task that has the setting `compliance` heed signs.

        Raises:
            SettingError: If the plan has no such sign.
        """
        state = self._state
        names = [str(each.name) for each in state.venue.plan.all_signs]
        if sign not in names:
            raise SettingError(unknown_name("sign", sign, names))
        detours = np.full(state.arrays.people.shape, np.inf)
        for number, venue in enumerate(state.venues):
            if names.index(sign) < len(venue.site.signs):
                own = detours_of(state, number, names.index(sign))
                detours[number, state.arrays.present[number, : len(own)]] = own
        return detours[:, state.robots :]

    @property
    def targets(self) -> Array:
        """The name of the exit or stage that each is bound for or waits in, or "" if none."""
        names = np.full(self._records.shape, "", object)
        for world, venue in enumerate(self._state.venues):
            own = self._records[world]
            has_target = (own["state"] == PRESENT) & (own["target"] >= 0)
            names[world, has_target] = np.array(venue.target_names, object)[
                own["target"][has_target]
            ]
        return read_only(names)

    @property
    def _records(self) -> Array:
        return self._state.arrays.people[:, self._state.robots :]


def read_only(array: Array) -> Array:
    """Writing to a copy would do nothing, so it had better raise."""
    array.flags.writeable = False
    return array


def draw_newcomers(
    state: State,
    number: int,
    positions: ArrayLike,
    velocities: ArrayLike | None,
    desired_speeds: ArrayLike | None,
    companions: ArrayLike | None,
    floor: str | None,
) -> Array:
    """Check the arguments of `add_people`, and return the records that they describe."""
    venue, first_id = state.venues[number], int(state.tally["next_id"][number])
    points, level = as_numbers("positions", positions, -1, 2), level_named(venue.plan, floor)
    count, places = len(points), find_places("The position", venue, points, level)
    people, own = (
        occupants.new_people(count, first_id, venue.plan),
        state.arrays.settings[number, 0],
    )
    # The draws depend on the world's key and the ids alone, so a snapshot needs no generator.
    random = np.random.default_rng([int(state.keys[number]), first_id])
    speeds = np.array([own["desired_speed"], own["speed_spread"]], float)
    occupants.draw_bodies(people, state.settings, speeds, random)
    (people["x"], people["y"]), people["triangle"] = places.points.T, places.triangles
    people["level"], people["last_floor"], people["state"] = level, level, PRESENT
    people["z"], people["entered_at"] = venue.plan.storeys[level].elevation, state.times[number]
    limit = f"at most {FASTEST_WALK_M_S:g} m/s"
    if desired_speeds is not None:
        given = as_numbers("desired_speeds", desired_speeds, count)
        is_sound = ((given >= 0) & (given <= FASTEST_WALK_M_S)).all()
        require(is_sound, f"desired_speeds must be at least 0 and {limit}.")
        occupants.set_speeds(people, given)
    if velocities is not None:
        moving = as_numbers("velocities", velocities, count, 2)
        sizes = np.hypot(*moving.T)
        require((sizes <= FASTEST_WALK_M_S).all(), f"velocities must be {limit}.")
        people["vx"], people["vy"] = people["want_x"], people["want_y"] = moving.T
        people["facing_x"], people["facing_y"] = moving.T / np.maximum(sizes, 1e-300)
    if companions is not None:
        labels, highest = as_numbers("companions", companions, count), occupants.PLANS_COMPANIONS
        is_sound = ((labels % 1 == 0) & (labels >= -1) & (labels < 2 * highest - 1)).all()
        require(is_sound, f"companions must be whole numbers from 0 to {highest - 1:,}, or -1.")
        people["companions"] = labels
    return people


def place_newcomers(state: State, number: int, people: Array, may_grow: bool) -> None:
    """Give some records rows in a world."""
    inside, count = int(state.tally["inside"][number]), len(people)
    if may_grow:
        coming = (
            state.venues[number].site.inflows["count"].sum() - state.arrays.entered[number].sum()
        )
        # Those who walk on behind an exit keep their rows, or the batch's size would matter.
        leaving = (state.arrays.people["state"][number] == kinds.BEYOND).sum()
        if (needed := int(inside + leaving + coming + count)) > state.capacity:
            state.make_room(state.venue, max(needed, state.capacity + state.capacity // 2))
    elif inside + count > state.capacity:
        raise OverfullError(
            f"The capacity is {state.capacity:,} people: {inside:,} are present, so {count:,} more "
            "don't fit. Raise `capacity`, or remove some first."
        )
    world, robots = state.world(number), state.robots
    states, is_kept = world.people["state"][robots:], world.people["radius"][robots:] > 0
    # Rows that are kept for an inflow's people, or still walk on behind an exit, go last.
    order = np.select(
        [states == PRESENT, states == kinds.BEYOND], [3, 2], is_kept & (states != GONE)
    )
    rows = robots + order.argsort(kind="stable")[:count]
    present = _present_without(world, rows)
    world.people[rows], world.first_crossed[:, rows] = people, 0
    world.present[: len(present) + count] = np.append(present, rows)
    world.tally["present"], world.tally["inside"] = len(present) + count, inside + count
    world.tally["next_id"] += count
    occupants.link_companions(world)


def take_away(state: State, number: int, rows: Ints) -> None:
    """Take people off the floor, without counting them as having left by an exit."""
    world = state.world(number)
    present = _present_without(world, rows)
    world.present[: len(present)], world.tally["present"] = present, len(present)
    world.tally["inside"] -= len(rows)
    world.people["state"][rows], world.people["companions"][rows] = GONE, -1
    world.people["left_at"][rows] = max(state.times[number], 1e-9)
    world.table[[[ACTIVE], [VX], [VY], [kinds.FORCE]], rows] = 0
    occupants.link_companions(world)


def _present_without(world: World, rows: Ints) -> Array:
    is_dropped = np.zeros(len(world.people), bool)
    is_dropped[rows] = True
    present = world.present[: world.tally["present"][0]]
    return np.asarray(present[~is_dropped[present]])


def rows_of(state: State, number: int, ids: ArrayLike, must_be_present: bool = True) -> Ints:
    """The rows of some people, with -1 for one who isn't on the floor."""
    listed = list(ids) if isinstance(ids, Iterable) and not hasattr(ids, "__array__") else ids
    wanted, people = as_numbers("ids", listed, -1), state.arrays.people[number]
    is_known = (wanted % 1 == 0) & (wanted >= 0) & (wanted < state.tally["next_id"][number])
    if not is_known.all():
        raise SettingError(f"Unknown id {wanted[is_known.argmin()]:.10g} in world {number}.")
    rows = np.flatnonzero(people["state"] == PRESENT)
    rows = np.append(rows[people["id"][rows].argsort()], -1)
    there = np.append(people["id"][rows[:-1]], np.inf)
    at = there.searchsorted(wanted)
    found = np.where(there[at] == wanted, rows[at], -1)
    if must_be_present and (found < 0).any():
        raise SettingError(
            f"The person with id {wanted[found.argmin()]:.0f} is not on the floor of world "
            f"{number}: it has left, or has yet to come in."
        )
    return found


def aim(people: Array, venue: Venue, to: Any, floor: str | None = None) -> None:
    """Give some records a goal, or raise if any of them can't reach it."""
    for key in ("stays", "rests", "is_crowded_out", "has_point", "heeds_signs"):
        people[key] = False
    people["step"], people["target"], people["has_new_goal"] = -1, kinds.NOWHERE, True
    people["bond"] = kinds.FREE if to is None else kinds.ASSIGNED
    if isinstance(to, str):
        _aim_by_name(people, venue, to)
    elif to is not None:
        has_names = isinstance(to, list | tuple | np.ndarray) and any(
            isinstance(x, str) for x in to
        )
        require(not has_names, "`to` takes one name for all, or points. Make a call for each name.")
        levels = people["last_floor"] if floor is None else level_named(venue.plan, floor)
        aim_at_points(people, venue, as_numbers("to", to, len(people), 2), levels)


def aim_at_points(people: Array, venue: Venue, points: Floats, levels: Ints | int) -> None:
    """Give each record a point of the plan as its goal."""
    goals = find_places("The goal", venue, points, levels)
    is_cut_off = venue.pieces[goals.triangles] != venue.pieces[people["triangle"]]
    refuse_any(is_cut_off, "The goal", points, "can't be reached: no way is wide enough")
    (people["goal_x"], people["goal_y"]), people["goal_triangle"] = goals.points.T, goals.triangles
    people["target"], people["has_point"], people["corner"] = kinds.POINT, True, kinds.UNPLANNED


def _aim_by_name(people: Array, venue: Venue, name: str) -> None:
    journeys, site = [str(each.name) for each in venue.plan.journeys], venue.site
    if name in journeys:
        people["step"] = step = venue.first_steps[journeys.index(name)]
        targets = site.options[site.steps["first"][step] : site.steps["last"][step]]
    elif name in venue.target_names:
        people["target"] = targets = np.array([venue.target_names.index(name)])
    else:
        is_gate = any(gate.name == name for gate in venue.plan.gates)
        require(not is_gate, f"The gate {name!r} is a stage only if one of the journeys names it.")
        known = [*venue.target_names, *journeys]
        raise SettingError(unknown_name("exit, stage or journey", name, known))
    is_cut_off = ~venue.reaches[np.ix_(targets, people["triangle"])].any(axis=0)
    points = np.column_stack([people["x"], people["y"]]) + venue.origin
    refuse_any(
        is_cut_off, f"{name!r} can't be reached from", points, "by any way that is wide enough"
    )


def set_roaming(people: Array, venue: Venue, random: np.random.Generator) -> None:
    """Give each record a waypoint that it can reach, at random. Companions get the same one."""
    first, count = venue.site.exits, len(venue.plan.waypoints)
    require(count > 1, "People roam between waypoints, so the plan needs at least two.")
    reaches = venue.reaches[first : first + count, people["triangle"]]
    points = np.column_stack([people["x"], people["y"]]) + venue.origin
    refuse_any(~reaches.any(axis=0), "The person at", points, "can't reach any waypoint")
    aim(people, venue, None)
    labels = np.where(people["companions"] < 0, -1 - people["id"], people["companions"])
    _, leaders, parties = np.unique(labels, return_index=True, return_inverse=True)
    draws = random.random(reaches.shape)[:, leaders[parties]]
    people["target"] = first + (draws + reaches).argmax(axis=0)
    people["bond"] = kinds.ROAMING
