"""People reach a stage, stay there for as long as it takes, and go on to the next."""

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.models.people.barriers import draw_duration, is_lost, is_open, is_scheduled
from crowd_gym.physics.models.people.routing.paths import aim_at
from crowd_gym.physics.models.people.stages.queueing import (
    approach_queue,
    close_up,
    is_held_up_near,
    let_join,
    serve,
)
from crowd_gym.physics.models.people.stages.spots import best_spot
from crowd_gym.physics.models.people.state import (
    EXIT,
    FREE,
    GATEWAY,
    NOWHERE,
    PRESENT,
    PRICE,
    QUEUE,
    ROAMING,
    UNREACHABLE,
    WAITING_AREA,
    WAYPOINT,
    Site,
    World,
)

_MOVE_ON_M = 2.0
"""Those who roam choose their next waypoint this far before the last, so no queue forms there."""


@kernel
def _head_for(person: Record, step: int, target: int) -> None:
    person.step, person.target, person.has_new_goal = step, target, True
    person.stays = person.rests = person.has_point = False


@kernel
def _go_on(world: World, person: Record) -> None:
    """Count a person as done with its stage. With no journey, it then chooses an exit."""
    state = world.targets[person.target]
    wait = max(person.until - person.arrived_at, 0.0) if person.stays else 0.0
    state.count += 1
    state.waited += wait
    state.longest_wait = max(state.longest_wait, wait)
    if person.step < 0:
        person.bond = FREE
    _head_for(person, person.step + 1 if person.step >= 0 else -1, NOWHERE)


@kernel
def _stay(site: Site, world: World, number: int, key: np.uint64, now: float) -> None:
    """Choose a spot in a stage's area, and a time to leave. Companions do both together."""
    person = world.people[number]
    stage, companion = site.targets[person.target], person.next_companion
    while companion != number:
        if world.people[companion].stays and world.people[companion].target == person.target:
            break
        companion = world.people[companion].next_companion
    person.stays, person.arrived_at = True, now
    if companion == number:
        companion, person.until = -1, now + draw_duration(site, person.target, key, person.id)
    else:
        person.until = max(world.people[companion].until, now)
    spots = site.spots[stage.first_spot : stage.first_spot + stage.spots]
    present = world.present[: world.tally[0].present]
    aim_at(person, spots[best_spot(world.people, present, spots, person, companion, key)[0]])
    person.has_new_goal = True


@kernel
def _roam_on(site: Site, person: Record, draw: float) -> None:
    """Take another waypoint that can be reached, at random."""
    count, node = 0, site.mesh.corners[person.triangle, 0]
    for target in range(site.exits, len(site.targets)):
        count += site.targets[target].kind == WAYPOINT
    first = person.target - site.exits + 1 + int(draw * (count - 1))
    for k in range(count):
        target = site.exits + (first + k) % count
        if site.calm_ways[target, node, PRICE] < UNREACHABLE / 2:
            _head_for(person, -1, target)
            return


@kernel
def _take_companions_along(world: World, number: int) -> None:
    leader = world.people[number]
    row = leader.next_companion
    while leader.companions >= 0 and row != number:
        if world.people[row].bond == ROAMING:
            _head_for(world.people[row], -1, leader.target)
        row = world.people[row].next_companion


@kernel
def _can_go_on(site: Site, world: World, step: int, now: float) -> bool:
    """Whether a step of a journey has a stage or an open exit, or no exit that will open again."""
    is_worth_a_wait = False
    for target in site.options[site.steps[step].first : site.steps[step].last]:
        if target >= site.exits or is_open(site, world, target, now):
            return True
        is_worth_a_wait |= not is_lost(site, target, now)
    return not is_worth_a_wait


@kernel
def _wait_for_the_next(site: Site, world: World, person: Record, now: float) -> None:
    """Someone who has missed its train goes back to the area in which it waited for it."""
    if _can_go_on(site, world, person.step, now):
        return
    # Before a journey's first step lies the last of another, or an empty one.
    before = site.steps[person.step - 1]
    for target in site.options[before.first : before.last]:
        if site.targets[target].until_exit >= 0:
            _head_for(person, person.step - 1, NOWHERE)
            return


@kernel
def _has_opened(site: Site, world: World, stage: Record, step: int, now: float) -> bool:
    """Whether the exit or gate for which people wait in an area is open, or one in its place."""
    exit, gate = stage.until_exit, stage.until_gate
    if gate >= 0:
        return bool(world.barriers[gate].open and is_scheduled(site.barriers[gate], now))
    if exit >= 0 and is_lost(site, exit, now):
        return _can_go_on(site, world, step + 1, now)
    return bool(exit >= 0 and is_open(site, world, exit, now))


@kernel
def _move_on(site: Site, world: World, number: int, key: np.uint64, now: float) -> None:
    person = world.people[number]
    stage = site.targets[person.target]
    if person.stays:
        if _has_opened(site, world, stage, person.step, now):
            person.until = min(person.until, now)
        if now >= person.until:
            _go_on(world, person)
    elif stage.kind == EXIT:
        if person.step >= 0:
            _wait_for_the_next(site, world, person, now)
    elif person.has_new_goal or not person.walks or stage.kind == GATEWAY:
        return
    elif stage.kind == QUEUE:
        approach_queue(site, world, number)
    elif person.bond == ROAMING:
        if person.price < _MOVE_ON_M:
            _roam_on(site, person, uniform(~key, number))
            _take_companions_along(world, number)
    elif site.in_target[person.triangle, person.target] or is_held_up_near(person):
        if stage.kind == WAITING_AREA or person.step < 0:
            _stay(site, world, number, scramble(key, 1), now)
        else:
            _go_on(world, person)


@routine
def run_stages(site: Site, world: World, key: np.uint64, now: float) -> None:
    """Let all who have reached a stage, or are done with it, do what comes next."""
    for target in range(len(site.targets)):
        state = world.targets[target]
        state.bound, state.on_the_way, state.joining = 0, 0, -1
        if site.targets[target].kind == QUEUE:
            serve(site, world, target, scramble(key, 2), now)
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        if person.state == PRESENT and person.target >= 0:
            _move_on(site, world, number, key, now)
            if person.target >= 0:
                world.targets[person.target].bound += 1
                world.targets[person.target].on_the_way += not person.has_point
    for target in range(site.first_queue, len(site.targets)):
        let_join(site, world, target, now)


@routine
def close_up_queues(site: Site, world: World) -> None:
    for target in range(site.first_queue, len(site.targets)):
        close_up(site, world, target)
