"""Before each decision: who comes in, where everyone is going now, and which way that is."""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.random import uniform
from crowd_gym.physics.engine.threads import Team, meet
from crowd_gym.physics.models.people.barriers import (
    watch_exits,
    watch_gates,
)
from crowd_gym.physics.models.people.choice import DECISION_S
from crowd_gym.physics.models.people.robots import read_course
from crowd_gym.physics.models.people.routing.fields import (
    ALL_AT_ONCE,
    REFRESH_S,
    count_queues,
    refresh_ways,
)
from crowd_gym.physics.models.people.routing.paths import keep_path
from crowd_gym.physics.models.people.routing.routes import RECONSIDER_EVERY_S, read_route
from crowd_gym.physics.models.people.routing.tolls import Tolls, tolls_of
from crowd_gym.physics.models.people.sight import own_columns, prefetch_person
from crowd_gym.physics.models.people.stages.inflows import admit
from crowd_gym.physics.models.people.stages.journeys import close_up_queues, run_stages
from crowd_gym.physics.models.people.stages.standing import mind_spot
from crowd_gym.physics.models.people.state import (
    NOWHERE,
    PRESENT,
    ROBOT,
    UNPLANNED,
    Site,
    Terrain,
    Work,
    World,
)
from crowd_gym.physics.models.people.traffic import (
    forget_the_gone,
)

_CHOOSES_A_STAGE_EVERY_S = 3.0
_WAITS_BELOW_M_S = 0.2


class Moment(NamedTuple):
    """A tick at which people look up their ways."""

    now: float
    key: np.uint64
    interval: float
    """Since the last decision, or zero if this tick has been lived through already."""
    turn: int
    """The number of the refresh that is due, or 0."""


@kernel
def _reconsiders(person: Record, moment: Moment) -> bool:
    """Now and then, look for a clearly better target. Any oftener, and a crowd would dither."""
    # Companions share the draw, and so change their minds together.
    who = person.id if person.companions < 0 else -1 - person.companions
    if person.step >= 0:
        return uniform(~moment.key, who) < moment.interval / _CHOOSES_A_STAGE_EVERY_S
    return moment.turn > 0 and uniform(~moment.key, who) < REFRESH_S / RECONSIDER_EVERY_S


@kernel
def _read_way(
    site: Site, world: World, work: Work, person: Record, moment: Moment, dt: float
) -> None:
    now, interval, is_rerouted = moment.now, moment.interval, work.board[0].is_rerouted
    if person.has_point and interval > 0:
        mind_spot(site, person)
    if person.has_point and (person.corner == UNPLANNED or (interval > 0 and person.walks)):
        checks = is_rerouted or (now + person.id * DECISION_S) % REFRESH_S < interval
        keep_path(site.mesh, tolls_of(site, world), work, person, checks)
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
    if person.has_point:
        work.board[0].has_points = True


@routine
def _update_targets(
    settings: Record, site: Site, world: World, work: Work, moment: Moment, is_asked: bool
) -> None:
    """Bring doors, stages and fields up to date. At an old tick, only what the user changed."""
    now, is_new, board = moment.now, moment.interval > 0, work.board[0]
    is_asked |= watch_exits(site, world, now)
    board.is_rerouted = watch_gates(site, world, now)
    board.reads_routes = is_new or is_asked or board.is_rerouted
    if is_new and len(site.targets) > site.exits:
        run_stages(site, world, moment.key, now)
    close_up_queues(site, world)
    if moment.turn:
        count_queues(site, world, now)
    if moment.turn or board.is_rerouted:
        turn = ALL_AT_ONCE if board.is_rerouted else moment.turn
        refresh_ways(settings, site, world, work, now, turn)


@routine
def _guide_robots(site: Site, terrain: Terrain, world: World, work: Work, is_new: bool) -> None:
    # A robot's route knows nothing of gates.
    tolls = Tolls(False, site.barriers, world.barriers, site.near_barrier)
    for k in range(len(world.machines)):
        pilot = world.pilots[k]
        if world.people[k].state == ROBOT:
            if pilot.has_point and (is_new or pilot.corner == UNPLANNED):
                keep_path(terrain.mesh, tolls, work, pilot, True)
            read_course(terrain, world, k)


@routine
def find_ways(
    team: Team,
    site: Site,
    terrain: Terrain,
    world: World,
    work: Work,
    moment: Moment,
    admits: bool,
    is_asked: bool,
) -> None:
    """Let people in if it `admits`, and bring targets and ways up to date."""
    settings, tally = world.settings[0], world.tally[0]
    if team.rank == 0:
        if admits:
            forget_the_gone(world, moment.now)
            tally.waiting = admit(site, world, moment.key, moment.now + settings.dt / 2)
        _update_targets(settings, site, world, work, moment, is_asked)
        _guide_robots(site, terrain, world, work, moment.interval > 0)
    meet(team)
    first, end = own_columns(team, world)
    if len(site.steps) > 1:
        # On a journey, one person's choice changes the next one's.
        first, end = 0, tally.present * (team.rank == 0)
    for column in range(first, end * work.board[0].reads_routes):
        prefetch_person(world, column + 8)
        number = world.present[column]
        if world.people[number].state == PRESENT:
            _read_way(site, world, work, world.people[number], moment, settings.dt)
    meet(team)
