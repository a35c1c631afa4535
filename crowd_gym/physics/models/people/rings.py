"""Companions are linked in a ring, so that they find each other without looking."""

from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.state import World


@kernel
def join_companions(world: World, number: int, companion: int) -> None:
    """Put a newcomer in a companion's ring, or given its own row, in a ring of one."""
    person, other = world.people[number], world.people[companion]
    person.next_companion = other.next_companion
    other.next_companion = number


@kernel
def part_from_companions(world: World, number: int) -> None:
    """Close the ring behind someone who leaves, since another person may get its row."""
    person, before = world.people[number], number
    while world.people[before].next_companion != number:
        before = world.people[before].next_companion
    world.people[before].next_companion = person.next_companion
    person.next_companion, person.companions = number, -1
