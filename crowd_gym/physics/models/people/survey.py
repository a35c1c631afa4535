"""Count and measure those on the floor, at a cost that doesn't grow with those yet to come."""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.local_fields import REACH_IN_RADII
from crowd_gym.physics.engine.threads import Team
from crowd_gym.physics.models.people import sight
from crowd_gym.physics.models.people.barriers import is_open
from crowd_gym.physics.models.people.ground import distance_to, is_in_zone
from crowd_gym.physics.models.people.routing.routes import price_of, weights_here
from crowd_gym.physics.models.people.sight import (
    Grid,
    on_my_floor,
    prefetch_body,
    run_in,
    sort_people,
    window_round,
)
from crowd_gym.physics.models.people.state import PRESENT, UNREACHABLE, Site, Work, World, world_at
from crowd_gym.physics.references import by_reference
from crowd_gym.physics.simd.functions import LOG2_E, exp2
from crowd_gym.physics.simd.lanes import WIDTH, load, splat, total, where

NEAR_GATE_M = 3.0


class Census(NamedTuple):
    """One world's figures, for its observation and `info`."""

    exits: Array
    """(2, exits): the people who head for each, and the nearest one's price."""
    signs: Array
    """(4, signs): its audience, then the next one's exit, detour, and price of the sign's exit."""
    gates: Array
    areas: Array
    """(2, areas): people, and the sum of their speeds."""
    force: Array
    """(1,): the highest on anyone."""


@kernel
def _highest_pressure(world: World, work: Work, grid: Grid, radius: float) -> float:
    """Density times velocity variance, as in `engine.local_fields`, where it is highest."""
    seen, reach, highest = work.seen, REACH_IN_RADII * radius, 0.0
    for column in range(world.tally[0].present):
        prefetch_body(world, column + 16)
        me = world.people[world.present[column]]
        window = window_round(grid, me.x, me.y, me.z, reach)
        weights = sum_x = sum_y = squares = splat(0.0)
        for row in range(window.rows if me.state == PRESENT else 0):
            start, end = run_in(grid, window, work, row)
            for first in range(start, end, WIDTH):
                dx, dy = load(seen[sight.X], first) - me.x, load(seen[sight.Y], first) - me.y
                ux, uy = load(seen[sight.VX], first) - me.vx, load(seen[sight.VY], first) - me.vy
                squared, inside = dx * dx + dy * dy, load(seen[sight.HAS_LEFT], first) < 0.5
                counts = on_my_floor(seen, column, first, end) & inside & (squared < reach**2)
                weight = where(counts, exp2(squared * (-LOG2_E / radius**2)), 0.0)
                weights, squares = weights + weight, squares + weight * (ux * ux + uy * uy)
                sum_x, sum_y = sum_x + weight * ux, sum_y + weight * uy
        drift = (total(sum_x) ** 2 + total(sum_y) ** 2) / max(total(weights), 1.0)
        highest = max(highest, (total(squares) - drift) / (math.pi * radius**2))
    return highest


@kernel
def _price_by_sign(site: Site, world: World, person: Record, number: int, now: float) -> float:
    """The price of a sign's exit to a person; infinite if the sign can't turn that person."""
    sign = site.signs[number]
    listens = person.state == PRESENT and person.heeds_signs and person.target != sign.exit
    if listens and is_open(site, world, sign.exit, now) and is_in_zone(sign, site.outlines, person):
        price = price_of(site, world, person, weights_here(site, world, person), sign.exit)
        return price if price < UNREACHABLE / 2 else math.inf
    return math.inf


@entry
def find_pressures(team: Team, batch: World, work: Work, highest: Array) -> None:
    """Fill in each world's highest pressure. It reorders `batch.present`, so give it a copy."""
    for k in range(len(highest)):
        world, room = by_reference(world_at(batch, k)), by_reference(work)
        radius = world.settings[0].pressure_radius
        highest[k] = _highest_pressure(world, room, sort_people(team, world, room), radius)


@entry
def find_detours(site: Site, world: World, sign: int, now: float, detours: Array) -> None:
    """How much more each of `world.present` would pay by following a sign."""
    place, own = by_reference(site), by_reference(world)
    for k in range(len(detours)):
        person = world.people[world.present[k]]
        detours[k] = _price_by_sign(place, own, person, sign, now) - person.price


@entry
def take_census(site: Site, batch: World, worlds: Array, times: Array, whole: Census) -> None:
    """Fill some worlds' parts of a census that comes as zeros."""
    for k in worlds:
        census = Census(
            whole.exits[k], whole.signs[k], whole.gates[k], whole.areas[k], whole.force[k]
        )
        _count(by_reference(site), by_reference(world_at(batch, k)), census, times[k])


@kernel
def _count(site: Site, world: World, census: Census, now: float) -> None:
    exits, signs, tally = census.exits, census.signs, world.tally[0]
    for column in range(tally.present):
        prefetch_body(world, column + 16)
        person = world.people[world.present[column]]
        if person.state != PRESENT:
            continue
        census.force[0] = max(census.force[0], person.force)
        if 0 <= person.target < site.exits:
            if exits[0, person.target] == 0 or person.price < exits[1, person.target]:
                exits[1, person.target] = person.price
            exits[0, person.target] += 1
        for k in range(len(site.signs)):
            price = _price_by_sign(site, world, person, k, now)
            if price < math.inf:
                if signs[0, k] == 0 or price - person.price < signs[2, k]:
                    signs[1, k], signs[3, k] = person.target, price
                    signs[2, k] = price - person.price
                signs[0, k] += 1
        for k in range(len(census.gates)):
            gate = site.segments[k]
            is_near = distance_to(gate, person.x, person.y) < NEAR_GATE_M
            census.gates[k] += is_near and gate.level == person.level
        for k in range(len(site.areas)):
            if is_in_zone(site.areas[k], site.outlines, person):
                census.areas[0, k] += 1
                census.areas[1, k] += math.sqrt(person.vx**2 + person.vy**2)
