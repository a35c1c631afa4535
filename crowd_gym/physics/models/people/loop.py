"""One step of some worlds: routes every second, choices every tenth, and bodies every substep."""

from typing import NamedTuple

from crowd_gym.arrays import Array
from crowd_gym.physics.compile import entry, kernel, routine
from crowd_gym.physics.engine.random import scramble
from crowd_gym.physics.engine.threads import Team, meet, next_world
from crowd_gym.physics.models.people.choice import DECISION_S, look_round
from crowd_gym.physics.models.people.routing.fields import (
    REFRESH_S,
)
from crowd_gym.physics.models.people.sight import own_columns, prefetch_person, sort_people
from crowd_gym.physics.models.people.stages.standing import stand_by
from crowd_gym.physics.models.people.state import (
    PRESENT,
    Site,
    Terrain,
    Work,
    World,
    world_at,
)
from crowd_gym.physics.models.people.substep import take_substep
from crowd_gym.physics.models.people.surroundings import Clock
from crowd_gym.physics.models.people.traffic import (
    show,
)
from crowd_gym.physics.models.people.wayfinding import Moment, find_ways
from crowd_gym.physics.references import by_reference
from crowd_gym.physics.rows import GOAL_X, GOAL_Y

_QUICKEST = 0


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


@routine
def _show_everyone(team: Team, site: Site, world: World) -> None:
    first, end = own_columns(team, world)
    for column in range(first, end):
        prefetch_person(world, column + 12)
        number = world.present[column]
        if world.people[number].state == PRESENT:
            show(site, world.people[number], world.table, number)
    for k in range(len(world.machines) * (team.rank == 0)):
        show(site, world.people[k], world.table, k)
        pilot = world.pilots[k]
        world.table[GOAL_X, k], world.table[GOAL_Y, k] = pilot.way_x, pilot.way_y
    meet(team)


@kernel
def _begin_step(world: World, work: Work) -> None:
    tally, board = world.tally[0], work.board[0]
    tally.time_on_floor = tally.time_outside = tally.harm = 0
    world.passages[0] = world.passages[1] = 0
    for machine in world.machines[: len(world.machines) * (not tally.is_frozen)]:
        machine.touches_person = machine.touches_wall = machine.touches_robot = False
        machine.runs_into = False
    board.has_points = False
    for number in world.present[: tally.present]:
        board.has_points |= world.people[number].has_point


@routine
def _decide(team: Team, site: Site, world: World, work: Work, clock: Clock) -> tuple[int, int]:
    """Let everyone choose a velocity. Return the lengths of this thread's lists of contacts."""
    grid, columns = sort_people(team, world, work), own_columns(team, world)
    lists = look_round(site, world, work, grid, clock, columns)
    if lists[0] > len(work.pairs) or lists[1] > len(work.brushes):
        work.tally[0].overflow, lists = max(lists[0], lists[1]), (0, 0)
    meet(team)
    may_stand = work.board[0].has_points or len(site.barriers) > 0
    if clock.decides and may_stand and team.rank == 0:
        stand_by(site, world, work, grid)
    return lists


@kernel
def _run(
    team: Team, site: Site, terrain: Terrain, world: World, work: Work, span: Span, k: int
) -> None:
    settings, tally, lists, frame = world.settings[0], world.tally[0], (0, 0), 0
    dt, first, end = settings.dt, span.ticks[k], span.ticks[k] + span.substeps
    stride = max(int(DECISION_S / dt + 1e-3), 1)
    refresh_stride = stride * max(round(REFRESH_S / (stride * dt)), 1)
    if span.substeps and team.rank == 0:
        _begin_step(world, work)
    for tick in range(first, end + 1):
        now, key, decides = tick * dt, scramble(span.keys[k], tick), tick % stride == 0
        is_new, is_halted = tick > first, tally.is_frozen or tally.overflow > 0
        if (decides or span.substeps == 0) and not is_halted:
            refreshes = is_new and tick % refresh_stride == 0 and settings.route_choice == _QUICKEST
            moment = Moment(now, key, stride * dt * is_new, tick // refresh_stride * refreshes)
            admits = is_new or span.begins
            find_ways(team, site, terrain, world, work, moment, admits, span.substeps == 0)
        is_filmed = is_new and k == 0 and span.film_stride > 0 and tick % span.film_stride == 0
        if is_filmed or tick == end:
            _show_everyone(team, site, world)
        for row in range(span.film.shape[1] * (is_filmed and team.rank == 0)):
            for number in range(span.film.shape[2]):
                span.film[frame, row, number] = world.table[row, number]
        frame += is_filmed
        if tick < end and not is_halted:
            if decides or tick == first:
                clock = Clock(now + dt / 2, stride * dt, decides, key)
                lists = _decide(team, site, world, work, clock)
            take_substep(team, site, terrain, world, work, lists, now, key)


@entry
def advance(team: Team, site: Site, terrain: Terrain, batch: World, work: Work, span: Span) -> None:
    """Run some worlds of one site on. One stops, with `overflow` set, if its lists run over."""
    place, ground, room = by_reference(site), by_reference(terrain), by_reference(work)
    taken = next_world(team, -1)
    while taken < len(span.worlds):
        k = span.worlds[taken]
        world = by_reference(world_at(batch, k))
        _run(team, place, ground, world, room, span, k)
        taken = next_world(team, taken)
