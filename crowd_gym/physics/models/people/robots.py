"""Robots follow their commands, within their limits, until something is in the way.

Robot k's body is person k. People don't push a robot. It stops at a wall, a shut gate or another
robot, and presses on a person just enough to nudge them.
"""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.models.people.barriers import is_barred
from crowd_gym.physics.models.people.bodies import press
from crowd_gym.physics.models.people.ground import clamp, frame_of, locate, weights_of
from crowd_gym.physics.models.people.jams import heed
from crowd_gym.physics.models.people.routing.paths import follow_path
from crowd_gym.physics.models.people.routing.routes import follow_field
from crowd_gym.physics.models.people.sight import SAME_FLOOR_M
from crowd_gym.physics.models.people.state import (
    GATE,
    NOWHERE,
    PRESENT,
    ROBOT,
    Site,
    Terrain,
    World,
)

PERSONAL_SPACE_M = 0.2
ARRIVAL_M = 0.25
"""How near a robot's centre must come to its goal, or to its goal's area."""
_STANDING_M_S = 0.2
_BLAMELESS_M_S = 0.1
"""A robot causes a contact or an intrusion if it drives towards the other faster than this."""
_NUDGE_M = 0.002
"""How far a robot presses into a person. It is also the gap at which it counts as touching."""
Vector = tuple[float, float]


@kernel
def _is_near(body: Record, other: Record, state: int) -> bool:
    return bool(other.state == state and abs(other.z - body.z) < SAME_FLOOR_M)


@kernel
def _wanted_velocity(world: World, k: int, dt: float) -> Vector:
    """Turn a robot, and return the velocity that its command and its limits give."""
    machine, body = world.machines[k], world.people[k]
    x, y, vx, vy = world.commands[k, 0], world.commands[k, 1], body.vx, body.vy
    if machine.is_differential:
        speed = vx * math.cos(machine.heading) + vy * math.sin(machine.heading)
        turn = clamp(y, -machine.max_turn_rate, machine.max_turn_rate) * dt
        machine.heading = (machine.heading + turn + math.pi) % math.tau - math.pi
        cosine, sine = math.cos(machine.heading), math.sin(machine.heading)
        x, y, vx, vy = x * cosine, x * sine, speed * cosine, speed * sine
    scale = min(machine.max_speed / (math.sqrt(x * x + y * y) + 1e-12), 1.0)
    dx, dy = scale * x - vx, scale * y - vy
    share = min(machine.max_acceleration * dt / (math.sqrt(dx * dx + dy * dy) + 1e-12), 1.0)
    return vx + share * dx, vy + share * dy


@kernel
def _yield_to(body: Record, dx: float, dy: float, kept: float, dt: float, slides: bool) -> None:
    """Slow a robot so that it keeps a distance from the point from which it is (dx, dy) away."""
    distance = math.sqrt(dx * dx + dy * dy) + 1e-12
    nearing = -(body.vx * dx + body.vy * dy) / distance
    excess = nearing - max(distance - kept, 0.0) / dt
    if excess > 1e-9 and slides:
        body.vx, body.vy = body.vx + excess * dx / distance, body.vy + excess * dy / distance
    elif excess > 1e-9:
        body.vx, body.vy = body.vx * (1 - excess / nearing), body.vy * (1 - excess / nearing)


@kernel
def _offset_from(
    site: Site, world: World, segment: Record, body: Record, now: float
) -> tuple[float, float, bool]:
    """From the nearest point of a wall or gate to a robot, and whether it can't be crossed."""
    along, out = frame_of(segment, body.x, body.y)
    past = along - clamp(along, 0.0, segment.length)
    is_solid = segment.kind != GATE or is_barred(site, world, segment.number, out <= 0, now)
    return past * segment.ux - out * segment.uy, past * segment.uy + out * segment.ux, is_solid


@kernel
def _avoid(site: Site, terrain: Terrain, world: World, k: int, dt: float, now: float) -> None:
    """Slide along what is in the way, if the drive allows that, and then stop short of it."""
    machine, body = world.machines[k], world.people[k]
    stride = machine.max_speed * dt + _NUDGE_M
    for attempt in range(int(machine.is_differential), 2):
        for segment in terrain.segments[: len(terrain.segments) * (machine.clearance < stride)]:
            dx, dy, is_solid = _offset_from(site, world, segment, body, now)
            if is_solid and segment.level == body.level:
                _yield_to(body, dx, dy, body.radius, dt, attempt == 0)
        for number in range(len(world.machines)):
            other = world.people[number]
            if number != k and _is_near(body, other, ROBOT):
                bodies = body.radius + other.radius
                _yield_to(body, body.x - other.x, body.y - other.y, bodies, dt, attempt == 0)
        for number in world.present[: world.tally[0].present * (machine.gap < PERSONAL_SPACE_M)]:
            other = world.people[number]
            if _is_near(body, other, PRESENT):
                bodies = body.radius + other.radius - _NUDGE_M
                _yield_to(body, body.x - other.x, body.y - other.y, bodies, dt, attempt == 0)


@kernel
def _least_gap(world: World, k: int, dt: float) -> float:
    """To anyone's body, at any moment of the substep that has just been taken."""
    body, least = world.people[k], max(world.machines[k].least_gap, PERSONAL_SPACE_M)
    for number in world.present[: world.tally[0].present]:
        person = world.people[number]
        x, y = person.x - body.x, person.y - body.y
        ux, uy = (person.vx - body.vx) * dt, (person.vy - body.vy) * dt
        bodies = person.radius + body.radius
        is_close = max(abs(x), abs(y)) < least + bodies + abs(ux) + abs(uy)
        if is_close and _is_near(body, person, PRESENT):
            back = clamp((x * ux + y * uy) / (ux * ux + uy * uy + 1e-18), 0.0, 1.0)
            least = min(least, math.sqrt((x - back * ux) ** 2 + (y - back * uy) ** 2) - bodies)
    return float(least)


@kernel
def _feel(site: Site, terrain: Terrain, world: World, k: int, dt: float, now: float) -> None:
    """Note what a robot touches, and how close it has come to people."""
    machine, body = world.machines[k], world.people[k]
    touching = 0.0 if machine.freezes_world else _NUDGE_M
    gap = machine.gap = _least_gap(world, k, dt)
    machine.least_gap = min(machine.least_gap, max(gap, 0.0))
    machine.touches_person |= gap < 0
    if gap < PERSONAL_SPACE_M:
        machine.intruding_s += dt
        machine.discomfort_s += dt * min(1 - gap / PERSONAL_SPACE_M, 1.0)
    # Walls are looked at only once the robot may have come near one.
    machine.clearance -= math.sqrt(body.vx**2 + body.vy**2) * dt
    if machine.clearance < _NUDGE_M:
        machine.clearance = math.inf
        for segment in terrain.segments:
            dx, dy, is_solid = _offset_from(site, world, segment, body, now)
            if segment.level == body.level:
                room = math.sqrt(dx * dx + dy * dy) - body.radius
                machine.clearance = min(machine.clearance, room)
                machine.touches_wall |= is_solid and room < touching
    for number in range(len(world.machines)):
        other = world.people[number]
        room = math.hypot(body.x - other.x, body.y - other.y) - body.radius - other.radius
        if number != k and _is_near(body, other, ROBOT) and room < touching:
            machine.touches_robot = world.machines[number].touches_robot = True


@kernel
def _lay_blame(world: World, k: int, velocity: Vector, dt: float) -> None:
    """Note what a robot causes at the velocity that it had before anything stopped it.

    Someone who has ignored robots sees them from the first touch on.
    """
    machine, body, approaches = world.machines[k], world.people[k], False
    is_close = machine.gap < PERSONAL_SPACE_M or machine.touches_robot
    for number in range(len(world.people) * is_close):
        other = world.people[number]
        if number != k and (_is_near(body, other, PRESENT) or _is_near(body, other, ROBOT)):
            dx, dy = other.x - body.x, other.y - body.y
            distance = math.sqrt(dx * dx + dy * dy)
            gap = distance - body.radius - other.radius
            is_cause = velocity[0] * dx + velocity[1] * dy > _BLAMELESS_M_S * distance
            approaches |= is_cause and gap < PERSONAL_SPACE_M and other.state == PRESENT
            machine.runs_into |= is_cause and gap < _NUDGE_M
            other.ignored_robots *= gap >= _NUDGE_M
    machine.approaching_s += dt * approaches


@routine
def read_course(terrain: Terrain, world: World, k: int) -> None:
    """Find a robot's way to its goal, and show people where it is going by how it moves."""
    machine, body, pilot = world.machines[k], world.people[k], world.pilots[k]
    pilot.x, pilot.y = body.x, body.y
    if pilot.target != NOWHERE:
        pilot.triangle = locate(terrain.mesh, pilot.triangle, body.x, body.y)[0]
        if pilot.has_point:
            follow_path(terrain.mesh, pilot)
        else:
            weights = weights_of(terrain.mesh, pilot)
            follow_field(terrain.mesh, terrain.ways[pilot.target], weights, pilot)
    speed = math.sqrt(body.vx**2 + body.vy**2)
    body.walks = speed > _STANDING_M_S
    body.way_x, body.way_y = (body.vx / speed, body.vy / speed) if body.walks else (0.0, 0.0)
    if machine.is_differential:
        body.facing_x, body.facing_y = math.cos(machine.heading), math.sin(machine.heading)
    elif body.walks:
        body.facing_x, body.facing_y = body.way_x, body.way_y


@routine
def press_people(settings: Record, world: World) -> None:
    """Add the force of each robot to the people whom it touches."""
    for k in range(len(world.machines)):
        body, is_touching = world.people[k], world.machines[k].gap <= 0
        for number in world.present[: world.tally[0].present * is_touching]:
            person = world.people[number]
            dx, dy = person.x - body.x, person.y - body.y
            distance = math.sqrt(dx * dx + dy * dy) + 1e-12
            overlap = person.radius + body.radius - distance
            if overlap > 0 and body.state == ROBOT and _is_near(body, person, PRESENT):
                nx, ny = (dx / distance, dy / distance) if distance > 1e-9 else (1.0, 0.0)
                ux, uy = person.vx - body.vx, person.vy - body.vy
                press(settings, person, settings.stiffness, heed(person), overlap, nx, ny, ux, uy)


@routine
def drive(site: Site, terrain: Terrain, world: World, dt: float, now: float) -> None:
    """Take one substep with every robot that has been placed."""
    for k in range(len(world.machines)):
        machine, body, pilot = world.machines[k], world.people[k], world.pilots[k]
        if body.state != ROBOT:
            continue
        wanted = _wanted_velocity(world, k, dt)
        body.vx, body.vy = wanted
        if not machine.freezes_world:
            _avoid(site, terrain, world, k, dt, now)
        body.x += body.vx * dt
        body.y += body.vy * dt
        machine.path_length += math.sqrt(body.vx**2 + body.vy**2) * dt
        machine.time += dt
        read_course(terrain, world, k)
        _feel(site, terrain, world, k, dt, now)
        _lay_blame(world, k, wanted, dt)
        machine.arrived |= pilot.target != NOWHERE and pilot.price < ARRIVAL_M
        touches = machine.touches_person or machine.touches_wall or machine.touches_robot
        world.tally[0].is_frozen |= machine.freezes_world and (touches or machine.arrived)
