"""One step of some worlds: routes every second, choices every tenth, and bodies every substep."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.engine.threads import Team, next_world
from crowd_gym.physics.models.people.barriers import (
    pass_gate,
    watch_exits,
    watch_gates,
)
from crowd_gym.physics.models.people.bodies import accelerate, touch
from crowd_gym.physics.models.people.choice import DECISION_S, Clock, look_round
from crowd_gym.physics.models.people.robots import drive, press_people, read_course
from crowd_gym.physics.models.people.routing.fields import (
    ALL_AT_ONCE,
    REFRESH_S,
    count_queues,
    refresh_ways,
)
from crowd_gym.physics.models.people.routing.paths import keep_path
from crowd_gym.physics.models.people.routing.routes import RECONSIDER_EVERY_S, read_route
from crowd_gym.physics.models.people.routing.tolls import Tolls, tolls_of
from crowd_gym.physics.models.people.sight import sort_people
from crowd_gym.physics.models.people.stages.inflows import admit
from crowd_gym.physics.models.people.stages.journeys import close_up_queues, run_stages
from crowd_gym.physics.models.people.stages.standing import mind_spot, stand_by
from crowd_gym.physics.models.people.state import (
    DOOR,
    GATE,
    NOWHERE,
    PRESENT,
    ROBOT,
    UNPLANNED,
    Site,
    Terrain,
    Work,
    World,
    world_at,
)
from crowd_gym.physics.models.people.traffic import (
    count_crossing,
    forget_the_gone,
    move,
    show,
    try_to_leave,
)
from crowd_gym.physics.references import by_reference
from crowd_gym.physics.rows import GOAL_X, GOAL_Y

_QUICKEST = 0
_CHOOSES_A_STAGE_EVERY_S = 3.0
_WAITS_BELOW_M_S = 0.2


class Span(NamedTuple):
    """The worlds and substeps to run. With no substeps, people only look up their ways."""

    worlds: Array
    keys: Array
    ticks: Array
    substeps: int
    begins: bool
    """Whether the first tick has yet to happen, as at the start of a run."""
    film: Array
    """(frames, rows, people): the table of world 0 at each multiple of `film_stride` ticks."""
    film_stride: int


class _Moment(NamedTuple):
    """A tick at which people look up their ways."""

    now: float
    key: np.uint64
    interval: float
    """Since the last decision, or zero if this tick has been lived through already."""
    turn: int
    """The number of the refresh that is due, or 0."""


@kernel
def _substep(
    settings: Record,
    site: Site,
    world: World,
    work: Work,
    lists: tuple[int, int],
    now: float,
    key: np.uint64,
) -> None:
    tally, dt = world.tally[0], settings.dt
    touch(settings, site, world, work, lists)
    press_people(settings, world)
    for number in world.present[: tally.present]:
        person = world.people[number]
        if person.state != ROBOT:
            accelerate(settings, person)
        if person.state == PRESENT:
            tally.peak_force = max(tally.peak_force, person.force)
            tally.harm += dt * (person.force > tally.harmful_force)
    for k in range(lists[1]):
        person, segment = world.people[work.brushes[k, 0]], site.segments[work.brushes[k, 1]]
        if segment.kind in (GATE, DOOR) and person.state == PRESENT:
            pass_gate(site, world, segment, person, dt, now + dt / 2, ~key)
    for k in range(lists[1]):
        number, segment = work.brushes[k, 0], site.segments[work.brushes[k, 1]]
        person = world.people[number]
        if person.state == PRESENT:
            count_crossing(world, number, segment, person.vx * dt, person.vy * dt, now + dt)
    for number in world.present[: tally.present]:
        person = world.people[number]
        if person.state != ROBOT:
            move(settings, site, world, person)
        if person.state == PRESENT and site.in_target[person.triangle, len(site.targets)]:
            try_to_leave(site, world, number, now + dt, dt)


@kernel
def _reconsiders(person: Record, moment: _Moment) -> bool:
    """Now and then, look for a clearly better target. Any oftener, and a crowd would dither."""
    # Companions share the draw, and so change their minds together.
    who = person.id if person.companions < 0 else -1 - person.companions
    if person.step >= 0:
        return uniform(~moment.key, who) < moment.interval / _CHOOSES_A_STAGE_EVERY_S
    return moment.turn > 0 and uniform(~moment.key, who) < REFRESH_S / RECONSIDER_EVERY_S


@kernel
def _read_routes(
    site: Site, world: World, work: Work, moment: _Moment, dt: float, is_rerouted: bool
) -> None:
    tolls, now, interval = tolls_of(site, world), moment.now, moment.interval
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        if person.state != PRESENT:
            continue
        if person.has_point and interval > 0:
            mind_spot(site, person)
        if person.has_point and (person.corner == UNPLANNED or (interval > 0 and person.walks)):
            checks = is_rerouted or (now + person.id * DECISION_S) % REFRESH_S < interval
            keep_path(site.mesh, tolls, work, person, checks)
        # After a gate has opened or shut, the price that a person remembers is out of date.
        for again in range(1 + is_rerouted):
            read_route(site, world, person, now, again > 0 or _reconsiders(person, moment))
        if person.facing_x == 0 and person.facing_y == 0:
            person.facing_x, person.facing_y = person.way_x, person.way_y
        has_set_off = now + dt / 2 >= person.sets_off and person.speed > 0
        person.walks = has_set_off and person.target != NOWHERE and not person.rests
        speed = math.sqrt(person.vx**2 + person.vy**2)
        person.walked += speed * interval
        person.waited += interval * (has_set_off and speed < _WAITS_BELOW_M_S)


@kernel
def _find_ways(
    settings: Record, site: Site, world: World, work: Work, moment: _Moment, is_asked: bool
) -> None:
    """Bring targets and ways up to date. At a tick that is not new, only what the user changed."""
    now, is_new = moment.now, moment.interval > 0
    is_asked |= watch_exits(site, world, now)
    is_rerouted = watch_gates(site, world, now)
    if is_new and len(site.targets) > site.exits:
        run_stages(site, world, moment.key, now)
    close_up_queues(site, world)
    if moment.turn:
        count_queues(site, world, now)
    if moment.turn or is_rerouted:
        refresh_ways(settings, site, world, work, now, ALL_AT_ONCE if is_rerouted else moment.turn)
    if is_new or is_asked or is_rerouted:
        _read_routes(site, world, work, moment, settings.dt, is_rerouted)


@kernel
def _guide_robots(site: Site, terrain: Terrain, world: World, work: Work, is_new: bool) -> None:
    # A robot's route knows nothing of gates.
    tolls = Tolls(False, site.barriers, world.barriers, site.near_barrier)
    for k in range(len(world.machines)):
        pilot = world.pilots[k]
        if world.people[k].state == ROBOT:
            if pilot.has_point and (is_new or pilot.corner == UNPLANNED):
                keep_path(terrain.mesh, tolls, work, pilot, True)
            read_course(terrain, world, k)


@kernel
def _show_everyone(site: Site, world: World) -> None:
    for number in world.present[: world.tally[0].present]:
        if world.people[number].state == PRESENT:
            show(site, world.people[number], world.table, number)
    for k in range(len(world.machines)):
        show(site, world.people[k], world.table, k)
        pilot = world.pilots[k]
        world.table[GOAL_X, k], world.table[GOAL_Y, k] = pilot.way_x, pilot.way_y


@kernel
def _begin_step(world: World) -> None:
    tally = world.tally[0]
    tally.time_on_floor = tally.time_outside = tally.harm = 0
    world.passages[0] = world.passages[1] = 0
    for machine in world.machines[: len(world.machines) * (not tally.is_frozen)]:
        machine.touches_person = machine.touches_wall = machine.touches_robot = False


@kernel
def _run(site: Site, terrain: Terrain, world: World, work: Work, span: Span, k: int) -> None:
    settings, tally, lists, frame = world.settings[0], world.tally[0], (0, 0), 0
    dt, first, end = settings.dt, span.ticks[k], span.ticks[k] + span.substeps
    stride = max(int(DECISION_S / dt + 1e-3), 1)
    refresh_stride = stride * max(round(REFRESH_S / (stride * dt)), 1)
    if span.substeps:
        _begin_step(world)
    for tick in range(first, end + 1):
        now, key, decides = tick * dt, scramble(span.keys[k], tick), tick % stride == 0
        if decides and (tick > first or span.begins) and not tally.is_frozen:
            forget_the_gone(world, now)
            tally.waiting = admit(site, world, key, now + dt / 2)
        if (decides or span.substeps == 0) and not tally.is_frozen:
            refreshes = tick % refresh_stride == 0 and settings.route_choice == _QUICKEST
            is_new = tick > first
            moment = _Moment(
                now, key, stride * dt * is_new, tick // refresh_stride * (is_new and refreshes)
            )
            _find_ways(settings, site, world, work, moment, span.substeps == 0)
            _guide_robots(site, terrain, world, work, is_new)
        is_filmed = k == 0 and span.film_stride > 0 and tick % span.film_stride == 0
        if (is_filmed and tick > first) or tick == end:
            _show_everyone(site, world)
        if is_filmed and tick > first:
            for row in range(span.film.shape[1]):
                for number in range(span.film.shape[2]):
                    span.film[frame, row, number] = world.table[row, number]
            frame += 1
        if tick == end or tally.is_frozen:
            continue
        if decides or tick == first:
            grid = sort_people(world, work)
            clock = Clock(now + dt / 2, stride * dt, decides, key)
            lists = look_round(settings, site, world, work, grid, clock)
            if lists[0] > len(work.pairs) or lists[1] > len(work.brushes):
                tally.overflow = max(lists[0], lists[1])
                return
            if decides:
                stand_by(site, world, work, grid)
        tally.time_on_floor += (tally.inside + tally.waiting) * dt
        tally.time_outside += tally.waiting * dt
        _substep(settings, site, world, work, lists, now, key)
        drive(site, terrain, world, dt, now + dt / 2)


@entry
def advance(team: Team, site: Site, terrain: Terrain, batch: World, work: Work, span: Span) -> None:
    """Run some worlds of one site on. One stops, with `overflow` set, if its lists run over."""
    place, ground, room = by_reference(site), by_reference(terrain), by_reference(work)
    taken = next_world(team, -1)
    while taken < len(span.worlds):
        k = span.worlds[taken]
        world = by_reference(world_at(batch, k))
        _run(place, ground, world, room, span, k)
        taken = next_world(team, taken)
