"""What holds people back without being a wall: shut gates, and exits with a cap on their flow."""

import math

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.ground import frame_of
from crowd_gym.physics.models.people.routes import is_open
from crowd_gym.physics.models.people.state import ASSIGNED, GATE, PRESENT, Site, World


@kernel
def face_gate(
    site: Site, world: World, gate: Record, person: Record, now: float
) -> tuple[float, float, float]:
    """The distance from a gate, infinite if it is open, and the unit vector away from it."""
    if gate.kind == GATE and person.state == PRESENT:
        along, out = frame_of(gate, person.x, person.y)
        is_shut = now / site.gate_cycles[gate.number] % 1 < world.shut_shares[gate.number]
        if is_shut and -person.radius < along < gate.length + person.radius:
            return (out, -gate.uy, gate.ux) if out > 0 else (-out, gate.uy, -gate.ux)
    return math.inf, 0.0, 0.0


@kernel
def stop_at_gate(
    site: Site, world: World, gate: Record, body: Record, dt: float, now: float
) -> None:
    """A shut gate lets nobody nearer than their radius. It doesn't push those whom it shuts on."""
    distance, away_x, away_y = face_gate(site, world, gate, body, now)
    nearing = -body.vx * away_x - body.vy * away_y
    excess = max(nearing - max(distance - body.radius, 0.0) / dt, 0.0)
    body.vx += excess * away_x
    body.vy += excess * away_y


@kernel
def exit_under(site: Site, person: Record, now: float) -> int:
    """The open exit that a person stands in and may use, or -1."""
    exits = len(site.exits)
    if site.in_exit[person.triangle, exits] and now >= person.sets_off:
        if person.exit >= 0 and site.in_exit[person.triangle, person.exit]:
            return int(person.exit) if is_open(site, person.exit, now) else -1
        for exit in range(0 if person.bond == ASSIGNED else exits):
            if site.in_exit[person.triangle, exit] and is_open(site, exit, now):
                return exit
    return -1


@kernel
def is_held_in_exit(site: Site, person: Record, now: float) -> bool:
    """Those who step into a capped exit stand there until their turn."""
    exit = exit_under(site, person, now) if person.state == PRESENT else -1
    return exit >= 0 and site.exits[exit].interval > 0
