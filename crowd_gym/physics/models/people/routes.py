"""Which exit each person heads for, and by which way, given the queues.

Once a second, everyone who is held up counts towards a queue density rho, averaged over time and
space. A metre then costs `1 + queue_cost * (rho - 1)^2` times what it does on an empty floor.
"""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.ground import Weights, blend, clamp, weights_of
from crowd_gym.physics.models.people.marching import point_downhill, spread
from crowd_gym.physics.models.people.state import (
    COST,
    FREE,
    FUNNEL,
    PRESENT,
    PRICE,
    UNREACHABLE,
    WAY_X,
    WAY_Y,
    Site,
    Work,
    World,
)

REFRESH_S = 1.0
_HELD_UP_BELOW = 0.45
"""Of a person's free speed."""
_MEMORY_S, _BLUR_M, _SWEEPS = 6.0, 1.5, 6
_FREE_DENSITY = 1.0
_TURNS = 4
"""Exits take turns to be marched, and each has one within this many refreshes."""
_RECONSIDER_EVERY_S = 20.0
_LOYALTY, _LOYALTY_M = 0.65, 2.0
"""Another exit must cost less than this share of a person's own, less these metres."""


@kernel
def is_open(site: Site, exit: int, now: float) -> bool:
    return bool(now < site.exits[exit].closes_at)


@kernel
def price_of(site: Site, world: World, person: Record, weights: Weights, exit: int) -> float:
    return blend(site.mesh, person.triangle, weights, world.ways[exit], PRICE)


@kernel
def choose_exit(site: Site, world: World, person: Record, now: float, best: float) -> None:
    """Take the cheapest open exit that a person knows, if its price is under `best`.

    Someone who knows no way out any more asks, and so learns of all.
    """
    weights = weights_of(site.mesh, person)
    for asks in range(2):
        for exit in range(len(site.exits)):
            if (asks or site.knows[person.party, exit]) and is_open(site, exit, now):
                price = price_of(site, world, person, weights, exit)
                if price < best:
                    best, person.exit, person.bond = price, exit, FREE
        if person.exit >= 0:
            break


@kernel
def reconsider(site: Site, world: World, person: Record, now: float, chance: float) -> None:
    """Now and then, look for a clearly better exit. Any oftener, and a crowd would dither."""
    if person.bond == FREE and person.exit >= 0 and chance < REFRESH_S / _RECONSIDER_EVERY_S:
        choose_exit(site, world, person, now, _LOYALTY * person.price - _LOYALTY_M)


@kernel
def read_route(site: Site, world: World, person: Record, now: float) -> None:
    """Look up a person's way, its elevation and its free speed where it stands."""
    if person.exit < 0 or not is_open(site, person.exit, now):
        person.exit = -1
        choose_exit(site, world, person, now, UNREACHABLE / 2)
    mesh, triangle, weights = site.mesh, person.triangle, weights_of(site.mesh, person)
    person.z = blend(mesh, triangle, weights, mesh.nodes, 2)
    if person.exit < 0:
        person.way_x = person.way_y = 0
        return
    ways = world.ways[person.exit]
    x, y = blend(mesh, triangle, weights, ways, WAY_X), blend(mesh, triangle, weights, ways, WAY_Y)
    size = math.sqrt(x * x + y * y)
    if size > 1e-6:
        person.way_x, person.way_y = x / size, y / size
    person.cost = blend(mesh, triangle, weights, ways, COST)
    person.price = blend(mesh, triangle, weights, ways, PRICE)
    person.funnel = blend(mesh, triangle, weights, ways, FUNNEL)
    # Someone who leans out of the mesh round a corner is further on than its triangle says.
    for axis, place, way in ((0, person.x, person.way_x), (1, person.y, person.way_y)):
        person.cost -= (
            person.funnel * way * (place - blend(mesh, triangle, weights, mesh.nodes, axis))
        )
    flight = site.flights[person.level]
    climbs = person.way_x * flight.uphill_x + person.way_y * flight.uphill_y > 0
    on_stair = person.speed_up if climbs else person.speed_down
    person.pace = flight.cosine * (person.speed + flight.steepness * (on_stair - person.speed))


@kernel
def _count_queues(site: Site, world: World, now: float) -> bool:
    """Update the queues' density. Return whether it is anywhere high enough to cost anything."""
    held, density, share = world.queues[0], world.queues[1], REFRESH_S / _MEMORY_S
    for node in range(len(held)):
        held[node] = held[node] * (1 - share) if held[node] > 1e-9 else 0
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        if person.state == PRESENT and now >= person.sets_off and person.exit >= 0:
            progress = person.vx * person.way_x + person.vy * person.way_y
            count = clamp(1 - progress / (_HELD_UP_BELOW * person.pace + 1e-9), 0.0, 1.0)
            weights = weights_of(site.mesh, person)
            for k in range(3):
                held[site.mesh.corners[person.triangle, k]] += share * count * weights[k]
    links, densest = site.smoothing, 0.0
    for _ in range(_SWEEPS):
        densest = 0.0
        for node in range(len(held)):
            people, area = held[node] / _BLUR_M**2, links.areas[node] / _BLUR_M**2
            for link in range(links.starts[node], links.starts[node + 1]):
                people += links.weights[link] * density[links.others[link]]
                area += links.weights[link]
            density[node] = people / area if people > 1e-9 else 0
            densest = max(densest, density[node])
    return densest > _FREE_DENSITY


@kernel
def refresh_ways(
    settings: Record, site: Site, world: World, work: Work, now: float, turn: int
) -> None:
    """Count the queues, and march anew to the exits whose turn it is."""
    is_queued, exits = _count_queues(site, world, now), len(site.exits)
    for exit in range(turn % min(exits, _TURNS), exits, _TURNS):
        if (world.is_calm[exit] and not is_queued) or not is_open(site, exit, now):
            continue
        world.is_calm[exit] = not is_queued
        calm, ways = site.calm_ways[exit], world.ways[exit]
        for node in range(len(ways)):
            excess = max(world.queues[1, node] - _FREE_DENSITY, 0.0)
            delay = 1 + settings.queue_cost * excess * excess
            work.slowness[node] = site.calm_slowness[exit, node] * delay
            work.costs[node] = 0.0 if calm[node, COST] == 0 else UNREACHABLE
        spread(site.mesh, work.slowness, work.costs, work.heap, work.places)
        point_downhill(site.mesh, work.costs, ways)
        for node in range(len(ways)):
            ways[node, COST] = work.costs[node]
            ways[node, PRICE] = calm[node, PRICE] + (ways[node, COST] - calm[node, COST])
