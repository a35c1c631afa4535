"""Robots of both drives among walls, gates, people and each other, and their lidar."""

import numpy as np
import pytest
import shapely
from floors import DIVIDED, GATES, ISLANDS, MAZE, OPEN, ROOMS, bits_of, grid

from crowd_gym import CrowdGymError, Rays, Simulation
from crowd_gym.simulation import Robot

from random_buildings import two_floors

pytestmark = pytest.mark.kernels
both_drives = pytest.mark.parametrize("drive", ["holonomic", "differential"])


def one_robot(plan, place, worlds=1, **robot):
    sim = Simulation(plan, worlds, seed=0, robots=[Robot(**robot)])
    sim.robots.place([place])
    return sim


def test_three_robots_follow_their_commands():
    sim = Simulation(OPEN, 2, robots=[Robot(drive="differential")] * 3)
    sim.robots.place([(2, 2), (2, 5), (10, 6)], goals=[(9, 2)] * 3, headings=[0, np.pi / 2, 0])
    sim.robots.commands[0] = [(1, 0), (-0.5, 0), (1, 0.5)]
    sim.step(4)
    (straight, back, turned), resting = sim.robots.positions
    assert [*straight, *back] == pytest.approx([5.75, 2, 2, 3.06], abs=0.04)
    assert np.linalg.norm(turned - (10, 8)) == pytest.approx(2, abs=0.3)
    assert sim.robots.headings[0] == pytest.approx([0, np.pi / 2, 2])
    assert resting.tolist() == [[2, 2], [2, 5], [10, 6]]
    assert sim.robots.scan().shape == (2, 3, 32)


def test_a_robot_keeps_within_its_limits():
    sim = one_robot(OPEN, (2, 2), max_speed=1.0, max_acceleration=0.5)
    sim.robots.commands = (30, 40)
    sim.step(1)
    assert sim.robots.velocities[0, 0] == pytest.approx([0.3, 0.4])
    sim.step(3)
    assert sim.robots.velocities[0, 0] == pytest.approx([0.6, 0.8])
    assert sim.robots.path_lengths[0, 0] == pytest.approx(3, abs=0.05)


@both_drives
def test_a_wall_or_a_shut_gate_stops_it_and_a_measuring_line_does_not(drive):
    sim = one_robot(ROOMS, (5, 1), worlds=2, drive=drive)
    sim.gates["south"].open[1] = False
    sim.robots.commands[:] = 1.5, 0
    sim.step(12)
    assert sim.robots.positions[:, 0, 0] == pytest.approx([15.7, 7.7], abs=0.01)
    assert sim.robots.touched_wall.all()
    sim.robots.commands[:] = -1, 0
    sim.step(1), sim.step(1)
    assert not sim.robots.touched_wall.any()


@both_drives
def test_robots_that_drive_at_random_overlap_no_wall_and_no_other(drive):
    sim = Simulation(ROOMS, 8, 0, robots=[Robot(drive=drive, max_speed=3), Robot(radius=0.5)] * 2)
    sim.robots.place([(7, 1), (7, 2.5), (5.5, 1), (1, 4.6)])
    random, radii = np.random.default_rng(0), np.array([0.3, 0.5] * 2)
    touches = np.zeros(2, int)
    for step in range(400):
        if step % 20 == 0:
            sim.robots.commands = random.uniform(-3, 3, (8, 4, 2))
        sim.step(0.1)
        places = sim.robots.positions
        inside = shapely.distance(DIVIDED.boundary, shapely.points(places)) - radii
        assert (inside > -0.005).all()
        gaps = np.linalg.norm(places[:, :, None] - places[:, None], axis=3) + 9 * np.eye(4)
        assert (gaps - radii - radii[:, None] > -0.005).all()
        touches += sim.robots.touched_wall.sum(), sim.robots.touched_robot.sum()
    assert touches.min() > 10


@both_drives
def test_it_touches_someone_who_stands_and_does_not_drive_through(drive):
    sim = one_robot(OPEN, (2, 6), drive=drive)
    ids, touched = sim.add_people([(5, 6)], desired_speeds=0), False
    sim.robots.commands[:] = 1.5, 0
    for _ in range(60):
        sim.step(0.1)
        gap = np.linalg.norm(sim.positions_of(ids) - sim.robots.positions[0]) - 0.3
        assert gap > sim.people.radii[0, 0] - 0.02
        touched |= sim.robots.touched_person[0, 0]
    assert touched


def test_people_walk_round_a_robot_that_they_see_and_cannot_push_it():
    touches = []
    for visible in (True, False):
        sim = one_robot(OPEN, (10, 6), visible=visible)
        ids = sim.add_people(grid(1, 5.9, 5, 1), to=grid(15, 6.1, 5, 1))
        touches.append(sum(sim.step(0.1) or sim.robots.touched_person[0, 0] for _ in range(400)))
        assert sim.robots.positions.tolist() == [[[10, 6]]]
        assert (sim.positions_of(ids)[:, 0] > 12).all()
    assert touches[0] < touches[1] / 4


def test_its_directions_lead_through_a_maze():
    sim = one_robot(MAZE, (1, 1))
    sim.robots.set_goals([(11, 1)])
    promised = sim.robots.distances_to_goal[0, 0]
    while not sim.robots.arrived.all() and sim.time[0] < 70:
        sim.robots.commands = sim.robots.directions
        sim.step(0.1)
    assert sim.robots.arrived.all()
    assert sim.robots.path_lengths[0, 0] == pytest.approx(promised, rel=0.1)


@both_drives
def test_the_lidar_agrees_with_plain_geometry(drive):
    rays, random = Rays(count=45, reach=6.0), np.random.default_rng(1)
    sim = Simulation(ROOMS, 2, 0, robots=[Robot(drive=drive, lidar=rays)] * 3)
    sim.robots.place([(6.5, 1), (5, 8), (13, 4.1)], headings=random.uniform(-3, 3, (2, 3)))
    sim.gates["south"].open[1] = False
    for world in range(2):
        ids = sim.add_people(grid(2, 2.2, 8, 3, 1.7), to="corner", world=world)
        sim.remove_people(ids[::5], world)
    sim.robots.commands[:] = 0.2, 0.3
    sim.step(1)
    people, robots = sim.people, sim.robots
    for world, robot in np.ndindex(2, 3):
        there, centre = people.active[world], robots.positions[world, robot]
        centres = [*people.positions[world, there], *np.delete(robots.positions[world], robot, 0)]
        discs = shapely.buffer(
            shapely.points(centres), [*people.radii[world, there], 0.3, 0.3], quad_segs=256
        )
        solids = [DIVIDED.boundary, *discs, *[GATES[0].line] * world]
        angles = robots.bearings + robots.headings[world, robot] * (drive == "differential")
        ends = centre + 6 * np.column_stack([np.cos(angles), np.sin(angles)])
        lines = shapely.linestrings([[centre, end] for end in ends])
        hits = shapely.intersection(lines[:, None], solids)
        expected = np.nan_to_num(shapely.distance(shapely.Point(centre), hits), nan=6).min(axis=1)
        assert robots.scan()[world, robot] == pytest.approx(expected, abs=0.005)


def test_a_robot_stays_on_its_floor_and_sees_only_that():
    sim = Simulation(two_floors(count=1, area=shapely.box(28, 8, 30, 10)), robots=[Robot()])
    sim.robots.place([(19, 5)], floor="upper")
    assert sim.robots.scan()[0, 0].min() == pytest.approx(3, abs=0.02)
    sim.robots.commands[:] = -1, 0
    sim.step(10)
    assert sim.robots.positions[0, 0] == pytest.approx([16.3, 5], abs=0.01)


def test_a_robot_that_is_not_placed_is_nowhere():
    sim = Simulation(OPEN, 2, robots=[Robot()])
    sim.robots.place([(3, 3)], world=1)
    sim.robots.commands[:] = 1
    sim.step(1)
    assert np.isnan(sim.robots.positions[0]).all()
    assert sim.robots.placed.tolist() == [[False], [True]]
    assert (sim.robots.scan()[0] == 8).all()


@pytest.mark.parametrize("name", ["positions", "goals", "velocities", "headings"])
def test_a_write_that_would_do_nothing_raises(name):
    with pytest.raises(ValueError, match="read-only"):
        getattr(one_robot(OPEN, (3, 3)).robots, name)[:] = 1


REFUSED = {
    "overlap a wall": lambda robots: robots.place([(2, 2), (3, 0.2)]),
    "overlap another": lambda robots: robots.place([[(2, 2), (3, 2)], [(2, 2), (2.5, 2)]]),
    "in a wall": lambda robots: robots.place([(2, 2), (5.1, 2)]),
    "positions must be numbers of shape": lambda robots: robots.place([(2, 2)] * 3),
    "can't be reached": lambda robots: robots.place([(2, 2), (3, 3)], goals=[(1, 1), (8, 2)]),
    "goal .* can't be reached": lambda robots: robots.set_goals([(1, 1), (2, 2)]),
    "Unknown waypoint": lambda robots: robots.set_goals("home"),
    "headings must be finite": lambda robots: robots.place([(2, 2), (3, 3)], headings=np.inf),
    "commands must be finite": lambda robots: setattr(robots, "commands", np.nan),
    "drive": lambda _: Robot(drive="legs"),
    "radius": lambda _: Robot(radius=0),
}


@pytest.mark.parametrize("words", REFUSED)
def test_bad_use_names_its_cause_and_changes_nothing(words):
    sim, untouched = (Simulation(ISLANDS, 2, 0, robots=[Robot()] * 2) for _ in range(2))
    for each in (sim, untouched):
        each.robots.place([(1, 3), (8, 3)])
        each.robots.commands[:] = 1, 0
    with pytest.raises(CrowdGymError, match=words):
        REFUSED[words](sim.robots)
    sim.step(1), untouched.step(1)
    assert bits_of(sim) == bits_of(untouched)


def test_a_command_that_is_not_finite_stops_the_step():
    sim = one_robot(OPEN, (3, 3))
    sim.robots.commands[0, 0, 0] = np.nan
    with pytest.raises(CrowdGymError, match="finite"):
        sim.step(1)
    assert sim.time[0] == 0
