"""Tell when a world will never empty, and say who waits where."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Bools
from crowd_gym.physics.models.people import state as kinds
from crowd_gym.physics.models.people.state import NOWHERE, POINT, PRESENT, ROAMING, World
from crowd_gym.plans.meshing.venue import Venue
from crowd_gym.simulation.state import State

_PATIENCE_S = 60.0
_HEADWAY_M = 1.5
"""Someone who has moved this far has got somewhere, unless it has been there before."""
_AT_A_GATE_M = 10.0
_AT_THEIR_GOALS, _ROAMING = "stand where they were put or sent", "roam without end"
_MOST_NAMED = 6


@dataclass(frozen=True)
class Waiting:
    """Some people who have not left, all for one reason.

    Attributes:
        ids: Who they are.
        reason: What they do, such as "wait in 'platform' until they are released".
        floor: The name of the floor or stair that they are on.
        position: Where the one nearest their middle is, in the plan's coordinates.
    """

    ids: tuple[int, ...]
    reason: str
    floor: str
    position: tuple[float, float]

    @property
    def is_content(self) -> bool:
        """Whether they have got where they wanted to be."""
        return self.reason == _AT_THEIR_GOALS

    @property
    def is_held(self) -> bool:
        """Whether they want to get somewhere, unlike those who are content or roam."""
        return self.reason not in (_AT_THEIR_GOALS, _ROAMING)

    def as_dict(self) -> dict[str, Any]:
        """Return the group for JSON, with its size in place of its ids."""
        (x, y), size = self.position, len(self.ids)
        return {"people": size, "reason": self.reason, "floor": self.floor, "x": x, "y": y}

    def __str__(self) -> str:
        x, y = self.position
        return f"{len(self.ids):,} {self.reason}, near ({x:.1f}, {y:.1f}) on {self.floor!r}"


def in_words(groups: list[Waiting]) -> str:
    """Name the largest groups in one line."""
    rest = sum(len(group.ids) for group in groups[_MOST_NAMED:])
    return "; ".join([*map(str, groups[:_MOST_NAMED]), *[f"{rest:,} are elsewhere"] * (rest > 0)])


def who_waits(state: State, number: int) -> list[Waiting]:
    """Everyone in a world who has yet to leave, in groups, of which the largest comes first."""
    world, venue, now = state.world(number), state.venues[number], float(state.times[number])
    groups = defaultdict(list)
    for person in world.people[world.people["state"] == PRESENT]:
        groups[_reason(person, world, venue, now), int(person["level"])].append(person)
    inflows = zip(venue.plan.inflows, venue.site.inflows, world.entered, strict=False)
    for inflow, record, entered in inflows:
        for person in world.coming[record["first"] + entered : record["first"] + record["count"]]:
            why = "find no room" if person["sets_off"] <= now else "are not yet due"
            groups[f"{why} to come in by {inflow.name!r}", int(person["level"])].append(person)
    found = []
    for (reason, level), people in groups.items():
        points = np.array([(person["x"], person["y"]) for person in people]) + venue.origin
        x, y = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()].tolist()
        ids = tuple(sorted(int(person["id"]) for person in people))
        found.append(Waiting(ids, reason, str(venue.plan.levels[level].name), (x, y)))
    return sorted(found, key=lambda group: -len(group.ids))


def _reason(person: Array, world: World, venue: Venue, now: float) -> str:
    target = int(person["target"])
    if _are_content(person, venue):
        return _AT_THEIR_GOALS
    if person["sets_off"] > now:
        return "have yet to set off"
    if person["bond"] == ROAMING:
        return _ROAMING
    if target == NOWHERE:
        return "have no exit that they can reach"
    name = "their goals" if target == POINT else repr(venue.target_names[target])
    if person["stays"] and target >= 0:
        return _reason_to_stay(name, vars(venue.regions.targets[target]))
    if gate := _shut_gate_near(person, world, venue):
        return f"are held at the shut gate {gate!r} on their way to {name}"
    if 0 <= target < venue.site.exits and not world.targets["was_open"][target]:
        return f"wait for the shut exit {name}"
    return f"are on their way to {name}"


def _reason_to_stay(name: str, stage: dict[str, object]) -> str:
    if stage.get("service_time") is not None:
        return f"queue at {name}"
    if stage.get("stay") is not None:
        return f"stay for a while in {name}"
    until = f"{stage['until']!r} opens" if stage.get("until") else "they are released"
    return f"wait in {name} until {until}"


def _shut_gate_near(person: Array, world: World, venue: Venue) -> str | None:
    count = len(venue.plan.gates)
    gates, states = venue.site.segments[:count], world.barriers[:count]
    is_shut = states["was_shut"] | ~states["open"] | (states["shut_share"] >= 1)
    dx, dy = person["x"] - gates["x"], person["y"] - gates["y"]
    along = np.clip(dx * gates["ux"] + dy * gates["uy"], 0, gates["length"])
    distances = np.hypot(dx - along * gates["ux"], dy - along * gates["uy"])
    distances[~is_shut | (gates["level"] != person["level"])] = np.inf
    is_near = distances.min(initial=np.inf) < _AT_A_GATE_M
    return venue.plan.gates[distances.argmin()].name if is_near else None


def _are_content(people: Array, venue: Venue) -> Bools:
    """Who was told to stand, has reached a point or a waypoint, or has a plan without exits."""
    target = people["target"]
    is_waypoint = np.isin(target, np.flatnonzero(venue.site.targets["kind"] == kinds.WAYPOINT))
    has_arrived = people["rests"] & ((target == POINT) | is_waypoint)
    has_no_aim = (target == NOWHERE) & (venue.site.exits == 0)
    return np.asarray((people["speed"] == 0) | has_arrived | has_no_aim)


class Standstill:
    """Watches one world that nobody steers, to tell when nothing more will happen in it.

    A world is alive while people come, leave or reach new ground, and while anything is yet to
    fall due. There is only so much ground, so even those who walk in circles are given up on.
    """

    def __init__(self, state: State, number: int) -> None:
        self._state, self._number = state, number
        self._alive_at, self._counts = float(state.times[number]), (-1, -1)
        self._anchors = np.zeros(0, complex)
        self._visited: set[tuple[int, ...]] = set()
        site = state.venues[number].site
        periods = [site.targets["every"], site.barriers["every"], site.barriers["cycle"]]
        periods += [site.targets["interval"], site.durations[len(site.targets) :].ravel()]
        self._patience_s = _PATIENCE_S + 2 * _last(*periods)
        self._timetabled = _last(
            site.targets["start"], site.targets["closes_at"], site.barriers["start"]
        )

    def has_come(self) -> bool:
        """Look at the world as it is now. Call this every few simulated seconds."""
        state, number = self._state, self._number
        world, now = state.world(number), float(state.times[number])
        people, entered = world.people, int(world.entered.sum())
        busy = (people["state"] == PRESENT) & (people["bond"] != ROAMING)
        busy &= ~_are_content(people, state.venues[number])
        if not busy.any() and entered == state.venues[number].site.inflows["count"].sum():
            return True
        if (counts := (int(world.tally["evacuated"][0]), entered)) != self._counts:
            self._alive_at, self._counts, self._visited = now, counts, set()
        elif self._breaks_new_ground(people, busy):
            self._alive_at = now
        own = people[busy]
        due = own["sets_off"], own["until"][own["stays"]], world.coming["sets_off"]
        last_due = max(self._timetabled, _last(*due, world.targets["ends_at"]))
        slowest = own["pace"][own["walks"] & ~own["has_point"]].min(initial=np.inf)
        slowest = max(min(slowest, own["speed"].min(initial=np.inf)), 1e-3)
        return bool(now > max(self._alive_at, last_due) + self._patience_s + 4 / slowest)

    def _breaks_new_ground(self, people: Array, busy: Bools) -> bool:
        """Whether anyone has come to a new place, or to an old one with a new aim or direction."""
        places = people["x"] + 1j * people["y"]
        if len(self._anchors) != len(places):
            self._anchors = places
        has_moved = busy & (np.abs(places - self._anchors) > _HEADWAY_M)
        self._anchors, moved = np.where(has_moved, places, self._anchors), people[has_moved]
        marks = [moved[key] for key in ("id", "step", "target", "level")]
        marks += [moved[axis] // _HEADWAY_M for axis in "xy"]
        marks += [moved[f"way_{axis}"] > 0 for axis in "xy"]
        before = len(self._visited)
        self._visited.update(map(tuple, np.column_stack(marks).astype(int).tolist()))
        return len(self._visited) > before


def _last(*times: Array) -> float:
    """The greatest finite value, or zero."""
    joined = np.concatenate(times)
    return float(joined[np.isfinite(joined)].max(initial=0))
