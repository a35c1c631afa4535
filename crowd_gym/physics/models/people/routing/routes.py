"""Which exit or stage each person heads for, and which way leads there."""

import math

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.barriers import SHUT_TOLL_M, is_lost, is_open
from crowd_gym.physics.models.people.ground import Weights, blend, frame_of, weights_of
from crowd_gym.physics.models.people.routing.paths import follow_path
from crowd_gym.physics.models.people.routing.tolls import (
    is_near_toll,
    place_of,
    toll_near,
    tolls_of,
)
from crowd_gym.physics.models.people.state import (
    ASSIGNED,
    COST,
    FREE,
    FUNNEL,
    GATEWAY,
    NOWHERE,
    PRICE,
    QUEUE,
    UNREACHABLE,
    WAY_X,
    WAY_Y,
    Mesh,
    Site,
    World,
)

RECONSIDER_EVERY_S = 20.0
_LOYALTY, _LOYALTY_M = 0.65, 2.0
"""Another target must cost less than this share of a person's own, less these metres."""
_BRAKING_S = 0.35
"""Near a point goal, people walk no faster than would take them there in this time."""


@kernel
def weights_here(site: Site, world: World, person: Record) -> Weights:
    """A person's weights in its triangle, leaving out corners that lie across a toll."""
    weights, corners = weights_of(site.mesh, person), site.mesh.corners[person.triangle]
    if not is_near_toll(tolls_of(site, world), corners[0]):
        return weights
    first = (weights[0] + 1e-6) * _share_of(site, world, person, corners[0])
    second = (weights[1] + 1e-6) * _share_of(site, world, person, corners[1])
    third = (weights[2] + 1e-6) * _share_of(site, world, person, corners[2])
    scale = 1 / (first + second + third)
    return first * scale, second * scale, third * scale


@kernel
def _share_of(site: Site, world: World, person: Record, node: int) -> float:
    here, there = (person.x, person.y, person.z), place_of(site.mesh, node)
    tolls = tolls_of(site, world)
    there_and_back = toll_near(tolls, node, here, there) + toll_near(tolls, node, there, here)
    return 1e-18 if there_and_back > 0 else 1.0


@kernel
def price_of(site: Site, world: World, person: Record, weights: Weights, target: int) -> float:
    ways = world.ways if world.targets[target].is_marched else site.calm_ways
    return blend(site.mesh, person.triangle, weights, ways[target], PRICE)


@routine
def _choose_exit(
    site: Site, world: World, person: Record, weights: Weights, now: float, best: float
) -> None:
    """Take the cheapest open exit that a person knows, if its price is under `best`.

    Someone who knows no way out any more asks, and so learns of all. If all are shut, it goes to
    wait at one that may open again.
    """
    for need in range(3):
        for exit in range(site.exits):
            is_known = need > 0 or site.knows[person.party, exit]
            will_do = is_open(site, world, exit, now) if need < 2 else not is_lost(site, exit, now)
            if is_known and will_do:
                price = price_of(site, world, person, weights, exit)
                if price < best:
                    best, person.target, person.bond = price, exit, FREE
        if person.target >= 0:
            break


@routine
def _choose_option(site: Site, world: World, person: Record, weights: Weights, now: float) -> None:
    """Take the quickest of the stages that a journey offers next. Companions stay together."""
    step, own, best = site.steps[person.step], person.target, UNREACHABLE / 2
    for target in site.options[step.first : step.last]:
        price = price_of(site, world, person, weights, target)
        if site.targets[target].kind in (QUEUE, GATEWAY):
            others = world.targets[target].bound - (target == own)
            price += others * site.targets[target].service * person.speed
        elif target < site.exits and not is_open(site, world, target, now):
            price += UNREACHABLE if is_lost(site, target, now) else SHUT_TOLL_M
        price = _LOYALTY * price - _LOYALTY_M if target == own else price
        if price < best:
            best, person.target = price, target
    companion = world.people[person.next_companion]
    if own == NOWHERE and companion.step == person.step and companion.target >= site.exits:
        person.target = companion.target
    if person.target != own:
        world.targets[person.target].bound += 1
        person.has_point = False


@kernel
def _settle_target(
    site: Site, world: World, person: Record, weights: Weights, now: float, reconsiders: bool
) -> None:
    """Give up an exit that has shut, and choose a target if there is none or a far better one."""
    before, best = person.target, UNREACHABLE / 2
    is_shut = 0 <= before < site.exits and not is_open(site, world, before, now)
    if is_shut and (person.bond != ASSIGNED or is_lost(site, before, now)):
        person.target = NOWHERE
    if person.step >= 0 and (person.target == NOWHERE or (reconsiders and not person.stays)):
        _choose_option(site, world, person, weights, now)
        if person.target == NOWHERE:
            person.step = -1
    if reconsiders and person.bond == FREE and person.target >= 0:
        best = _LOYALTY * person.price - _LOYALTY_M
    if person.target == NOWHERE or best < UNREACHABLE / 2:
        _choose_exit(site, world, person, weights, now, best)
    person.has_new_goal |= person.target != before


@kernel
def follow_field(mesh: Mesh, ways: Array, weights: Weights, person: Record) -> None:
    """Read the way and the price of a target where a person stands."""
    triangle = person.triangle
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


@kernel
def read_route(site: Site, world: World, person: Record, now: float, reconsiders: bool) -> None:
    """Look up a person's way, its elevation and its free speed where it stands."""
    mesh, weights = site.mesh, weights_here(site, world, person)
    _settle_target(site, world, person, weights, now, reconsiders)
    person.z = blend(mesh, person.triangle, weights, mesh.nodes, 2)
    target = person.target
    if target == NOWHERE:
        person.way_x = person.way_y = 0
        return
    if person.has_point:
        follow_path(mesh, person)
    else:
        ways = world.ways if world.targets[target].is_marched else site.calm_ways
        follow_field(mesh, ways[target], weights, person)
        if site.targets[target].kind == GATEWAY and site.in_target[person.triangle, target]:
            gate = site.barriers[site.targets[target].gate]
            side = 1.0 if frame_of(gate, person.x, person.y)[1] > 0 else -1.0
            person.way_x, person.way_y = side * gate.uy, -side * gate.ux
    flight = site.flights[person.level]
    climbs = person.way_x * flight.uphill_x + person.way_y * flight.uphill_y > 0
    on_stair = person.speed_up if climbs else person.speed_down
    person.pace = flight.cosine * (person.speed + flight.steepness * (on_stair - person.speed))
    if flight.belt_x != 0 or flight.belt_y != 0:
        person.pace = math.hypot(flight.belt_x, flight.belt_y)
    elif person.has_point:
        person.pace = min(person.pace, person.price / _BRAKING_S + 1e-3)
