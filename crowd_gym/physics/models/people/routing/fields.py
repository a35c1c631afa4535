"""Keep the route fields up to date with the queues and the gates.

Once a second, everyone who is held up counts towards a queue density rho, averaged over time and
space. A metre then costs `1 + queue_cost * (rho - 1)^2` times what it does on an empty floor.
Before a gate that serves one at a time, it also costs the service of those who stand on it.
"""

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import routine
from crowd_gym.physics.models.people.barriers import WALKING_M_S, is_lost
from crowd_gym.physics.models.people.ground import clamp, weights_of
from crowd_gym.physics.models.people.routing.marching import point_downhill, spread
from crowd_gym.physics.models.people.routing.tolls import tolls_of
from crowd_gym.physics.models.people.state import (
    COST,
    FUNNEL,
    NOWHERE,
    PRESENT,
    PRICE,
    UNREACHABLE,
    Site,
    Work,
    World,
)

REFRESH_S = 1.0
ALL_AT_ONCE = -1
_HELD_UP_BELOW = 0.45
"""Of a person's free speed."""
_MEMORY_S, _BLUR_M, _SWEEPS = 6.0, 1.5, 6
_FREE_DENSITY = 1.0
_TURNS = 4
"""Targets take turns to be marched, and each has one within this many refreshes."""


@routine
def count_queues(site: Site, world: World, now: float) -> None:
    """Update the queues' density, and note whether it is anywhere high enough to cost anything."""
    held, density, share = world.queues[0], world.queues[1], REFRESH_S / _MEMORY_S
    for node in range(len(site.mesh.nodes)):
        held[node] = held[node] * (1 - share) if held[node] > 1e-9 else 0
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        is_going = person.target != NOWHERE and person.speed > 0 and not person.rests
        if person.state == PRESENT and now >= person.sets_off and is_going:
            progress = person.vx * person.way_x + person.vy * person.way_y
            count = clamp(1 - progress / (_HELD_UP_BELOW * person.pace + 1e-9), 0.0, 1.0)
            weights = weights_of(site.mesh, person)
            for k in range(3):
                held[site.mesh.corners[person.triangle, k]] += share * count * weights[k]
    links, densest = site.smoothing, 0.0
    for _ in range(_SWEEPS):
        densest = 0.0
        for node in range(len(site.mesh.nodes)):
            people, area = held[node] / _BLUR_M**2, links.areas[node] / _BLUR_M**2
            for link in range(links.starts[node], links.starts[node + 1]):
                people += links.weights[link] * density[links.others[link]]
                area += links.weights[link]
            density[node] = people / area if people > 1e-9 else 0
            densest = max(densest, density[node])
    world.tally[0].is_queued = densest > _FREE_DENSITY


@routine
def refresh_ways(
    settings: Record, site: Site, world: World, work: Work, now: float, turn: int
) -> None:
    """March anew to the targets whose turn it is, or to all."""
    tolls, count = tolls_of(site, world), len(site.targets)
    is_busy = world.tally[0].is_queued or tolls.apply
    for target in range(count):
        state = world.targets[target]
        is_due = turn == ALL_AT_ONCE or target % _TURNS == turn % min(count, _TURNS)
        # On journeys, people use one field after another, and most lie idle at any time.
        is_used = turn == ALL_AT_ONCE or count == site.exits or state.on_the_way > 0
        is_used |= target < site.exits and state.was_open
        state.is_marched &= is_busy
        if not (is_due and is_used and is_busy) or is_lost(site, target, now):
            continue
        state.is_marched = True
        calm, ways = site.calm_ways[target], world.ways[target]
        for node in range(len(calm)):
            density = world.queues[1, node]
            excess = max(density - _FREE_DENSITY, 0.0)
            delay = 1 + settings.queue_cost * excess * excess
            delay += WALKING_M_S * site.service_ahead[node] * density
            work.slowness[node] = site.calm_slowness[target, node] * delay
            work.costs[node] = 0.0 if calm[node, COST] == 0 else UNREACHABLE
        spread(site.mesh, tolls, work.slowness, work.costs, work.heap, work.places)
        point_downhill(site.mesh, tolls, work.costs, ways)
        for node in range(len(calm)):
            ways[node, COST], ways[node, FUNNEL] = work.costs[node], calm[node, FUNNEL]
            ways[node, PRICE] = calm[node, PRICE] + (ways[node, COST] - calm[node, COST])
