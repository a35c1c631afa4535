"""One step of one world: routes every second, choices every tenth, and bodies every substep."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.models.people.barriers import is_held_in_exit, stop_at_gate
from crowd_gym.physics.models.people.bodies import accelerate, touch
from crowd_gym.physics.models.people.choice import DECISION_S, Clock, look_round
from crowd_gym.physics.models.people.routes import REFRESH_S, read_route, reconsider, refresh_ways
from crowd_gym.physics.models.people.sight import sort_people
from crowd_gym.physics.models.people.state import PRESENT, Site, Work, World
from crowd_gym.physics.models.people.survey import Census, highest_pressure, take_census
from crowd_gym.physics.models.people.traffic import (
    admit,
    count_crossing,
    forget_the_gone,
    move,
    show,
    try_to_leave,
)

_QUICKEST = 0


class Span(NamedTuple):
    """The substeps to run. With none, a world is only made ready and surveyed."""

    key: np.uint64
    tick: int
    substeps: int
    film: Array
    """(frames, rows, people): the walker table at each multiple of `film_stride` ticks."""
    film_stride: int


@kernel
def _substep(
    settings: Record, site: Site, world: World, work: Work, lists: tuple[int, int], now: float
) -> None:
    tally, dt = world.tally[0], settings.dt
    touch(settings, site, world, work, lists)
    for number in world.present[: tally.present]:
        person = world.people[number]
        accelerate(settings, person)
        if person.state == PRESENT:
            tally.peak_force = max(tally.peak_force, person.force)
            tally.harm += dt * (person.force > tally.harmful_force)
        if is_held_in_exit(site, person, now):
            person.vx = person.vy = 0
    for k in range(lists[1]):
        person, segment = world.people[work.brushes[k, 0]], site.segments[work.brushes[k, 1]]
        stop_at_gate(site, world, segment, person, dt, now + dt / 2)
    for k in range(lists[1]):
        number, segment = work.brushes[k, 0], site.segments[work.brushes[k, 1]]
        person = world.people[number]
        if person.state == PRESENT:
            count_crossing(world, number, segment, person.vx * dt, person.vy * dt, now + dt)
    for number in world.present[: tally.present]:
        person = world.people[number]
        move(settings, site, world, person)
        if person.state == PRESENT and site.in_exit[person.triangle, len(site.exits)]:
            try_to_leave(site, world, number, now + dt, dt)


@kernel
def _show_everyone(site: Site, world: World) -> None:
    for number in world.present[: world.tally[0].present]:
        if world.people[number].state == PRESENT:
            show(site, world.people[number], world.table, number)


@entry
def advance(
    values: Array, site: Site, world: World, work: Work, span: Span, census: Census
) -> None:
    """Run a world on. It stops early, with `overflow` set, if its lists of contacts run over."""
    settings, tally, lists, frame = values[0], world.tally[0], (0, 0), 0
    dt, end = settings.dt, span.tick + span.substeps
    stride = max(int(DECISION_S / dt + 1e-3), 1)
    refresh_stride = stride * max(round(REFRESH_S / (stride * dt)), 1)
    tally.time_on_floor = tally.time_outside = tally.harm = 0
    for tick in range(span.tick, end + 1):
        now, key, decides = tick * dt, scramble(span.key, tick), tick % stride == 0
        is_new = tick > span.tick or span.substeps == 0
        refreshes = tick > span.tick and tick % refresh_stride == 0
        refreshes &= settings.route_choice == _QUICKEST
        if decides and is_new:
            forget_the_gone(world, now)
            tally.waiting = admit(site, world, key, now + dt / 2)
        if refreshes:
            refresh_ways(settings, site, world, work, now, tick // refresh_stride)
        if decides:
            for number in world.present[: tally.present]:
                person = world.people[number]
                if person.state == PRESENT:
                    if refreshes:
                        reconsider(site, world, person, now, uniform(~key, number))
                    read_route(site, world, person, now)
        is_filmed = tick > span.tick and span.film_stride > 0 and tick % span.film_stride == 0
        if is_filmed or tick == end:
            _show_everyone(site, world)
        if is_filmed:
            for row in range(span.film.shape[1]):
                for number in range(span.film.shape[2]):
                    span.film[frame, row, number] = world.table[row, number]
            frame += 1
        if decides or tick in (span.tick, end):
            grid = sort_people(world, work, now + dt / 2)
            if tick == end:
                tally.pressure = highest_pressure(world, work, grid, settings.pressure_radius)
                break
            clock = Clock(now + dt / 2, stride * dt, decides, key)
            lists = look_round(settings, site, world, work, grid, clock)
            if lists[0] > len(work.pairs) or lists[1] > len(work.brushes):
                tally.overflow = max(lists[0], lists[1])
                return
        tally.time_on_floor += (tally.inside + tally.waiting) * dt
        tally.time_outside += tally.waiting * dt
        _substep(settings, site, world, work, lists, now)
    take_census(site, world, census, end * dt)
