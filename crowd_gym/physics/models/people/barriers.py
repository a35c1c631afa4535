"""What holds people back without being a wall: gates, and exits that are shut, full or capped."""

import math

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.engine.random import uniform
from crowd_gym.physics.models.people.ground import crossing, frame_of
from crowd_gym.physics.models.people.state import ASSIGNED, DOOR, GATE, PRESENT, Site, World

WALKING_M_S = 1.3
"""Turns a wait into the distance that a route would rather go."""
SHUT_TOLL_M, _WRONG_WAY_TOLL_M = 1e4, 1e5
_STEPPING_UP_S = 0.8
"""The next person may step up to a gate's line this long before it is served."""
_AT_THE_LINE_M = 0.01
LATE_S = 0.5
"""Someone who is served no later than this after their turn doesn't delay those behind."""


@kernel
def is_scheduled(part: Record, now: float) -> bool:
    """Whether the timetable of an exit or a gate has it open."""
    if part.duration == math.inf:
        return bool(now >= part.start)
    return bool(now >= part.start and (now - part.start) % part.every < part.duration)


@kernel
def is_lost(site: Site, target: int, now: float) -> bool:
    """Whether an exit has shut for good."""
    return bool(now >= site.targets[target].closes_at)


@kernel
def is_open(site: Site, world: World, exit: int, now: float) -> bool:
    door, state = site.targets[exit], world.targets[exit]
    has_room = state.boarded < door.capacity and now >= state.held_until
    return bool(state.open and has_room and now < door.closes_at and is_scheduled(door, now))


@kernel
def watch_exits(site: Site, world: World, now: float) -> bool:
    """Make room anew for each opening. Return whether any exit has opened or shut."""
    changed = False
    for exit in range(site.exits):
        door, state = site.targets[exit], world.targets[exit]
        opening = int((now - door.start) // door.every) if now >= door.start else 0
        if opening != state.opening or not state.open:
            state.boarded, state.opening = 0, opening
        opened = is_open(site, world, exit, now)
        changed, state.was_open = changed or opened != state.was_open, opened
    return changed


@kernel
def watch_gates(site: Site, world: World, now: float) -> bool:
    """Set the tolls. Return whether they have changed so much that routes must be found anew."""
    tally, is_tolled, changed = world.tally[0], False, False
    for k in range(len(site.barriers)):
        gate, state = site.barriers[k], world.barriers[k]
        is_shut, wait = not (state.open and is_scheduled(gate, now)), gate.service / 2
        if is_shut:
            until_next = gate.every - (now - gate.start) % gate.every
            wait += gate.start - now if now < gate.start else until_next
        toll = min(wait * WALKING_M_S, SHUT_TOLL_M) if state.open else SHUT_TOLL_M
        state.forward_toll = toll
        state.backward_toll = _WRONG_WAY_TOLL_M if gate.one_way else toll
        changed, state.was_shut = changed or is_shut != state.was_shut, is_shut
        is_tolled |= state.backward_toll > 0
    changed, tally.is_tolled = changed or is_tolled != tally.is_tolled, is_tolled
    return changed


@kernel
def is_barred(site: Site, world: World, number: int, is_behind: bool, now: float) -> bool:
    """Whether a gate is shut to someone on its left, or `is_behind` it."""
    gate, state = site.barriers[number], world.barriers[number]
    if not (state.open and is_scheduled(gate, now)) or (gate.one_way and is_behind):
        return True
    return bool(now / gate.cycle % 1 < state.shut_share or now < state.free_at - _STEPPING_UP_S)


@kernel
def _face(gate: Record, person: Record) -> tuple[float, float, float]:
    along, out = frame_of(gate, person.x, person.y)
    if -person.radius < along < gate.length + person.radius:
        return (out, -gate.uy, gate.ux) if out > 0 else (-out, gate.uy, -gate.ux)
    return math.inf, 0.0, 0.0


@kernel
def face_gate(
    site: Site, world: World, gate: Record, person: Record, now: float
) -> tuple[float, float, float]:
    """The distance from a gate or door, infinite if it is open, and the way from it."""
    is_shut = False
    if gate.kind in (GATE, DOOR) and person.state == PRESENT:
        is_behind = frame_of(gate, person.x, person.y)[1] <= 0
        if gate.kind == GATE:
            is_shut = is_barred(site, world, gate.number, is_behind, now)
        else:
            is_shut = not (is_behind or is_open(site, world, gate.number, now))
    return _face(gate, person) if is_shut else (math.inf, 0.0, 0.0)


@kernel
def draw_duration(site: Site, row: int, key: np.uint64, counter: int) -> float:
    """The length of one stay or service, from a row of `site.durations`."""
    return float(site.durations[row, int(uniform(key, counter) * site.durations.shape[1])])


@kernel
def pass_gate(
    site: Site, world: World, gate: Record, body: Record, dt: float, now: float, key: np.uint64
) -> None:
    """Stop a body at a shut gate or door, or count it through an open gate.

    A shut gate lets nobody nearer than their radius. It doesn't push those whom it shuts on.
    """
    kept = body.radius
    distance, away_x, away_y = face_gate(site, world, gate, body, now)
    if distance == math.inf and gate.kind == GATE and now < world.barriers[gate.number].free_at:
        (distance, away_x, away_y), kept = _face(gate, body), _AT_THE_LINE_M
    nearing = -body.vx * away_x - body.vy * away_y
    excess = max(nearing - max(distance - kept, 0.0) / dt, 0.0)
    body.vx += excess * away_x
    body.vy += excess * away_y
    if gate.kind == GATE and crossing(gate, body.x, body.y, body.vx * dt, body.vy * dt):
        state = world.barriers[gate.number]
        state.count += 1
        if site.barriers[gate.number].service > 0:
            service = draw_duration(site, len(site.targets) + gate.number, key, -1 - gate.number)
            state.free_at = (state.free_at if now < state.free_at + LATE_S else now) + service
        if body.target == site.barriers[gate.number].target >= 0:
            body.stays, body.arrived_at, body.until = True, now, now


@kernel
def exit_under(site: Site, world: World, person: Record, now: float) -> int:
    """The open exit that a person stands in and may use, or -1."""
    if site.in_target[person.triangle, len(site.targets)] and now >= person.sets_off:
        if 0 <= person.target < site.exits and site.in_target[person.triangle, person.target]:
            return int(person.target) if is_open(site, world, person.target, now) else -1
        for exit in range(0 if person.bond >= ASSIGNED else site.exits):
            if site.in_target[person.triangle, exit] and is_open(site, world, exit, now):
                return exit
    return -1


@kernel
def is_held_in_exit(site: Site, world: World, person: Record, now: float) -> bool:
    """Those who step into an exit that is capped, or shut for now, stand there until their turn."""
    if person.state != PRESENT or not site.in_target[person.triangle, len(site.targets)]:
        return False
    exit = exit_under(site, world, person, now)
    if exit >= 0:
        return bool(site.targets[exit].interval > 0)
    is_there = 0 <= person.target < site.exits and site.in_target[person.triangle, person.target]
    return bool(is_there and now >= person.sets_off and not is_lost(site, person.target, now))
