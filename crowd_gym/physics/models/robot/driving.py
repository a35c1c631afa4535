"""One step of a robot, and of people who stroll from one destination to the next.

The destinations are the site's exits, through which nobody ever leaves. Person 0 stands in for the
robot, and the others react to it only if it is among `world.present`.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import entry, kernel
from crowd_gym.physics.engine.random import scramble, uniform
from crowd_gym.physics.models.people.bodies import accelerate, touch
from crowd_gym.physics.models.people.choice import DECISION_S, Clock, look_round
from crowd_gym.physics.models.people.ground import blend, clamp, distance_to, locate, weights_of
from crowd_gym.physics.models.people.routes import read_route
from crowd_gym.physics.models.people.sight import sort_people
from crowd_gym.physics.models.people.state import PRICE, WAY_X, WAY_Y, Site, Work, World
from crowd_gym.physics.models.people.traffic import move, show
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, VX, VY

ROBOT = np.dtype(
    [(name, "f8") for name in ("x", "y", "vx", "vy", "way_x", "way_y", "to_go", "time")]
    + [(name, "f8") for name in ("path_length", "least_gap", "intruding_s", "discomfort_s")]
    + [(name, "i4") for name in ("triangle", "goal", "outcome")],
    align=True,
)
"""`discomfort_s` is the time spent intruding, weighted from 0 at the edge to 1 at a touch."""
UNDER_WAY, ARRIVED, HIT_PERSON, HIT_WALL = range(4)
PERSONAL_SPACE_M = 0.2
ARRIVAL_M = 0.25
"""How near the robot's centre must come to its goal's area."""
_MOVE_ON_M = 2.0
"""People choose their next destination this far before the last, so no queue forms there."""
_TURNING_S, _TURN_RATE_RAD_S = 2.0, 2.0
_STANDING_M_S = 0.2


class Fleet(NamedTuple):
    """The robots of a batch, with a leading world axis."""

    robots: Array
    settings: Array
    actions: Array
    site: Site
    """Meshed for a robot's radius, and shared by all worlds."""


class Steps(NamedTuple):
    """The worlds and substeps to run. With no substeps, they are only made ready."""

    first_world: int
    end_world: int
    keys: Array
    ticks: Array
    substeps: int
    film: Array
    """(frames, rows, walkers): world 0 at each multiple of `film_stride` ticks."""
    film_stride: int


@kernel
def _stroll(site: Site, world: World, person: Record, clock: Clock, draw: float) -> None:
    """Read a person's way. After choosing a new destination, it swings round in a curve."""
    before_x, before_y, others = person.way_x, person.way_y, len(site.exits) - 1
    if person.price < _MOVE_ON_M:
        person.exit = (person.exit + 1 + int(draw * others)) % (others + 1)
        person.left_at = clock.now
    read_route(site, world, person, clock.now)
    if person.left_at > 0 and clock.now < person.left_at + _TURNING_S:
        cosine = math.cos(_TURN_RATE_RAD_S * clock.interval)
        if before_x * person.way_x + before_y * person.way_y < cosine:
            leftward = before_x * person.way_y - before_y * person.way_x
            sine = math.copysign(math.sqrt(1 - cosine * cosine), leftward)
            person.way_x = cosine * before_x - sine * before_y
            person.way_y = cosine * before_y + sine * before_x


@kernel
def _find_way(site: Site, robot: Record) -> None:
    robot.triangle = locate(site.mesh, robot.triangle, robot.x, robot.y)[0]
    mesh, ways, weights = site.mesh, site.calm_ways[robot.goal], weights_of(site.mesh, robot)
    x = blend(mesh, robot.triangle, weights, ways, WAY_X)
    y = blend(mesh, robot.triangle, weights, ways, WAY_Y)
    size = math.sqrt(x * x + y * y)
    if size > 1e-6:
        robot.way_x, robot.way_y = x / size, y / size
    robot.to_go = blend(mesh, robot.triangle, weights, ways, PRICE)


@kernel
def _stand_in(robot: Record, body: Record) -> None:
    """People judge where the robot is going by how it moves."""
    body.x, body.y, body.vx, body.vy = robot.x, robot.y, robot.vx, robot.vy
    speed = math.sqrt(robot.vx**2 + robot.vy**2)
    body.way_x = robot.vx / speed if speed > _STANDING_M_S else 0.0
    body.way_y = robot.vy / speed if speed > _STANDING_M_S else 0.0


@kernel
def _drive(settings: Record, robot: Record, want_x: float, want_y: float) -> None:
    dx, dy, dt = want_x - robot.vx, want_y - robot.vy, settings.dt
    share = min(settings.max_acceleration * dt / (math.sqrt(dx * dx + dy * dy) + 1e-12), 1.0)
    robot.vx += share * dx
    robot.vy += share * dy
    robot.x += robot.vx * dt
    robot.y += robot.vy * dt
    robot.path_length += math.sqrt(robot.vx**2 + robot.vy**2) * dt
    robot.time += dt


@kernel
def _least_gap(settings: Record, robot: Record, people: Array) -> float:
    """To anyone's body, at any moment of the substep that has just been taken."""
    least = robot.least_gap if robot.least_gap > PERSONAL_SPACE_M else PERSONAL_SPACE_M
    for number in range(1, len(people)):
        person = people[number]
        x, y = person.x - robot.x, person.y - robot.y
        ux, uy = (person.vx - robot.vx) * settings.dt, (person.vy - robot.vy) * settings.dt
        bodies = person.radius + settings.robot_radius
        if max(abs(x), abs(y)) < least + bodies + abs(ux) + abs(uy):
            back = clamp((x * ux + y * uy) / (ux * ux + uy * uy + 1e-18), 0.0, 1.0)
            least = min(least, math.sqrt((x - back * ux) ** 2 + (y - back * uy) ** 2) - bodies)
    return float(least)


@kernel
def _judge(settings: Record, site: Site, robot: Record, people: Array) -> None:
    gap = _least_gap(settings, robot, people)
    robot.least_gap = min(robot.least_gap, max(gap, 0.0))
    if gap < PERSONAL_SPACE_M:
        robot.intruding_s += settings.dt
        robot.discomfort_s += settings.dt * min(1 - gap / PERSONAL_SPACE_M, 1.0)
    if robot.to_go < ARRIVAL_M:
        robot.outcome = ARRIVED
    for index in site.near[site.near_starts[robot.triangle] : site.near_starts[robot.triangle + 1]]:
        if distance_to(site.segments[index], robot.x, robot.y) < settings.robot_radius:
            robot.outcome = HIT_WALL
    if gap < 0:
        robot.outcome = HIT_PERSON


@kernel
def _show_all(site: Site, world: World, robot: Record) -> None:
    body = world.people[0]
    for number in range(len(world.people)):
        show(site, world.people[number], world.table, number)
    world.table[ACTIVE, 0] = 1
    world.table[VX, 0], world.table[VY, 0] = body.vx, body.vy
    world.table[GOAL_X, 0], world.table[GOAL_Y, 0] = robot.way_x, robot.way_y


@kernel
def _run(
    crowd: Record, site: Site, world: World, work: Work, fleet: Fleet, steps: Steps, k: int
) -> None:
    robot, settings, body, dt = fleet.robots[k], fleet.settings[k], world.people[0], crowd.dt
    stride, lists, frame = max(int(DECISION_S / dt + 1e-6), 1), (0, 0), 0
    forward, left = float(fleet.actions[k, 0]), float(fleet.actions[k, 1])
    scale = settings.max_speed / max(math.sqrt(forward * forward + left * left), 1.0)
    want_x = scale * (forward * robot.way_x - left * robot.way_y)
    want_y = scale * (forward * robot.way_y + left * robot.way_x)
    for tick in range(steps.ticks[k], steps.ticks[k] + steps.substeps):
        if robot.outcome == UNDER_WAY:
            key, decides = scramble(steps.keys[k], tick), tick % stride == 0
            clock = Clock((tick + 0.5) * dt, stride * dt, decides, key)
            for number in range(1, len(world.people) if decides else 0):
                _stroll(site, world, world.people[number], clock, uniform(~key, number))
            if decides or tick == steps.ticks[k]:
                # People steer as if the robot were larger, but only its true body can touch.
                body.radius = settings.robot_radius + settings.berth
                grid = sort_people(world, work, clock.now)
                body.radius = settings.robot_radius
                lists = look_round(crowd, site, world, work, grid, clock)
                if lists[0] > len(work.pairs) or lists[1] > len(work.brushes):
                    world.tally[0].overflow = max(lists[0], lists[1])
                    return
            touch(crowd, site, world, work, lists)
            for number in range(1, len(world.people)):
                accelerate(crowd, world.people[number])
                move(crowd, site, world, world.people[number])
            _drive(settings, robot, want_x, want_y)
            _find_way(fleet.site, robot)
            _stand_in(robot, body)
            if body.way_x != 0 or body.way_y != 0:
                body.facing_x, body.facing_y = body.way_x, body.way_y
            _judge(settings, fleet.site, robot, world.people)
        if k == 0 and steps.film_stride > 0 and (tick + 1) % steps.film_stride == 0:
            _show_all(site, world, robot)
            for row in range(steps.film.shape[1]):
                for number in range(steps.film.shape[2]):
                    steps.film[frame, row, number] = world.table[row, number]
            frame += 1
    if steps.substeps == 0:
        for number in range(1, len(world.people)):
            read_route(site, world, world.people[number], 0.0)
        _find_way(fleet.site, robot)
        _stand_in(robot, body)
    _show_all(site, world, robot)


@entry
def advance(
    crowds: Array, site: Site, batch: World, work: Work, fleet: Fleet, steps: Steps
) -> None:
    """Run some worlds on. One stands still from the moment at which its robot has an outcome.

    The first four arrays of `batch` have a leading world axis, and the rest are shared.
    """
    for k in range(steps.first_world, steps.end_world):
        own = batch.people[k], batch.present[k], batch.tally[k : k + 1], batch.table[k]
        _run(crowds[k], site, World(*(own + batch[4:])), work, fleet, steps, k)
