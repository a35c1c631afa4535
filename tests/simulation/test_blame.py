"""Who sees a robot, and whose fault a contact is."""

import numpy as np
import pytest
from shapely import box

from crowd_gym import Simulation
from crowd_gym.plans import Plan, Waypoint
from crowd_gym.simulation import Robot

ROOM = Plan(walkable=box(0, 0, 14, 8))


def contacts(sim, seconds):
    """Whether the first robot touched someone, and whether it caused a contact."""
    touched = caused = False
    for _ in range(round(seconds / 0.2)):
        sim.step(0.2)
        touched |= sim.robots.touched_person[0, 0]
        caused |= sim.robots.caused_contact[0, 0]
    return touched, caused


def with_robot(command=(0, 0), heading=0.0):
    sim = Simulation(ROOM, seed=0, robots=[Robot(drive="differential")])
    sim.robots.place([(7, 4)], headings=[heading])
    sim.robots.commands[:] = command
    return sim


@pytest.mark.parametrize("offset", [0.0, 0.1, -0.3])
@pytest.mark.parametrize("ignores", [False, True])
def test_people_get_past_a_standing_robot_and_only_those_who_ignore_it_touch_it(ignores, offset):
    sim = with_robot()
    ids = sim.add_people([(1, 4 + offset)], to=[(13, 4 + offset)])
    sim.ignore_robots(ids[: int(ignores)])
    assert contacts(sim, 16) == (ignores, False)
    assert sim.positions_of(ids)[0, 0] > 12


@pytest.mark.parametrize(("speed", "heading"), [(1.0, 0.0), (0.2, 0.0), (-0.5, np.pi)])
def test_a_robot_that_drives_into_someone_causes_the_contact(speed, heading):
    sim = with_robot((speed, 0), heading)
    sim.add_people([(8, 4)], desired_speeds=0)
    assert contacts(sim, 4) == (True, True)


def test_a_robot_that_is_run_into_from_behind_is_not_to_blame():
    sim = with_robot((0.3, 0))
    sim.ignore_robots(sim.add_people([(5, 4)], to=[(13, 4)]))
    assert contacts(sim, 2.4) == (True, False)


def test_of_two_robots_the_one_that_drives_is_to_blame():
    sim = Simulation(ROOM, seed=0, robots=[Robot(drive="differential")] * 2)
    sim.robots.place([(5, 4), (7, 4)])
    sim.robots.commands[0, 0] = 1, 0
    sim.step(3.0)
    assert sim.robots.touched_robot.all()
    assert sim.robots.caused_contact.tolist() == [[True, False]]


def test_companions_roam_together():
    corners = [(1, 1), (12, 1), (1, 6), (12, 6)]
    places = [Waypoint(name=f"{x} {y}", area=box(x, y, x + 1, y + 1)) for x, y in corners]
    sim = Simulation(Plan(walkable=ROOM.walkable, waypoints=places), seed=0)
    sim.roam(sim.add_people([(6, 4), (6.6, 4), (7.2, 4)], companions=0))
    visited = set()
    for _ in range(60):
        sim.step(1.0)
        targets = set(sim.people.targets[0, :3])
        assert len(targets) == 1
        visited |= targets
    assert len(visited) > 2
