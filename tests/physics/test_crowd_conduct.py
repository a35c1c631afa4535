"""What the calibrated crowd must and must not do, in the places where it has gone wrong."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from shapely import box

from baselines.experiments.jams import JAMS, crossing, seat_rows, watch
from crowd_gym import Simulation
from crowd_gym.plans import Exit, Inflow, Occupants, Plan
from crowd_gym.simulation import Robot

OPEN = Plan(walkable=box(-20, -10, 20, 10))


def tracks(sim, seconds):
    """Positions (frames, worlds, people, 2), every 0.1 s."""
    return np.array([sim.step(0.1) or sim.people.positions for _ in range(10 * seconds)])


@pytest.mark.parametrize("name", JAMS)
def test_calm_people_get_out_of_every_jam_without_a_crush_or_a_ghost(name):
    found = watch(JAMS[name](), seed=0, worlds=2)
    assert found.stuck == found.passed_through == 0
    assert found.peak_force < 1000 and found.least_distance > 0.13


def test_people_wait_for_those_who_still_sit_in_a_narrow_row():
    assert watch(seat_rows(0.4, 1), seed=0, worlds=3).least_distance > 0.17


def test_four_dense_streams_cross_without_gridlock():
    assert watch(crossing(), seed=0, worlds=1).seconds < 130


def test_the_names_of_exits_change_nothing():
    floor = box(0, 0, 10, 10) | box(10, 4.7, 11, 5.3) | box(11, 3, 26, 7)
    exits = [Exit(name=name, area=box(25, 3, 26, 7)) for name in "abcd"]

    def walked(names):
        crowds = [Occupants(area=box(0, 0, 9, 10), count=15, exit=name) for name in names]
        plan = Plan(walkable=floor, exits=exits, crowds=crowds)
        return tracks(Simulation(plan, seed=0, route_choice="shortest"), 15)

    np.testing.assert_array_equal(walked("abcd"), walked("aaaa"))


def test_nobody_waits_for_ever_behind_someone_who_stands_in_a_row():
    plan = Plan(walkable=box(0, 0, 9, 0.5), exits=[Exit(area=box(8.5, 0, 9, 0.5))])
    sim = Simulation(plan, seed=0)
    sim.add_people([(1, 0.25), (2, 0.25), (4, 0.25)], desired_speeds=[1.3, 1.3, 0])
    sim.step(50)
    assert sim.evacuated[0] == 0 and sim.people.forces.max() < 10
    sim.step(150)
    assert sim.evacuated[0] == 2


@pytest.mark.parametrize("count", [7, 10, 16])
def test_a_ring_of_people_who_follow_each_other_breaks_up(count):
    sim = Simulation(OPEN, worlds=3, seed=0, radius_spread=0)
    ring = 0.35 / (2 * np.sin(np.pi / count)) * np.exp(2j * np.pi * np.arange(count) / count)
    onward = np.roll(ring, -1) - ring
    starts, goals = (np.column_stack([z.real, z.imag]) for z in (ring, ring + 20 * onward))
    for world in range(3):
        sim.add_people(starts, to=goals, world=world)
    sim.step(90)
    assert np.abs(sim.people.positions[:, :count] - goals).max() < 0.2
    assert not sim.state.tally["passed_through"].any()


def test_passing_through_is_the_last_resort_and_is_counted():
    ends = [Exit(name="west", area=box(0, 0, 0.5, 1)), Exit(name="east", area=box(8.5, 0, 9, 1))]
    plan = Plan(walkable=box(0, 0, 9, 0.345), exits=ends)
    sim = Simulation(plan, seed=0, radius_spread=0, passing_speed=0.3, stiffness=1e5)
    sim.add_people([(3, 0.17)], to="east", desired_speeds=1.3)
    sim.add_people([(6, 0.17)], to="west", desired_speeds=1.3)
    sim.step(25)
    assert sim.state.tally["passed_through"][0] == sim.evacuated[0] == 0
    sim.step(25)
    assert sim.state.tally["passed_through"][0] > 0 and sim.evacuated[0] == 2


def test_a_long_wait_at_a_shut_gate_makes_nobody_squeeze():
    sim = Simulation(JAMS["A gate that is shut for two minutes"](), seed=0)
    sim.step(110)
    assert sim.state.arrays.people["blocked"].max() < 10


@pytest.mark.parametrize("gap", [0.0, 0.05, 0.2])
def test_newcomers_on_top_of_each_other_part_gently(gap):
    sim = Simulation(OPEN, seed=0)
    sim.add_people([(0, 0), (gap, 0), (0, gap)], desired_speeds=0)
    paths = tracks(sim, 8)[:, 0]
    assert sim.state.tally["peak_force"][0] < 300 and pdist(paths[-1]).min() > 0.28
    assert np.abs(np.diff(paths, axis=0)).max() < 0.05


@pytest.mark.parametrize(
    "standing",
    [
        [(0, 0)],
        [(-4.45, 0)],
        [(0, -0.25), (0, 0.25)],
        [(0, 0.5 * k) for k in range(-3, 4)],
        [(0.6 * k, 0.02 * k) for k in range(6)],
    ],
    ids=["ahead", "just ahead", "a pair", "a row across", "a queue"],
)
@pytest.mark.parametrize("width", [6.0, 20.0])
def test_people_walk_round_those_who_stand(standing, width):
    sim = Simulation(Plan(walkable=box(-8, -width / 2, 8, width / 2)), worlds=6, seed=0)
    for world in range(6):
        sim.add_people([(-5, 0.01 * world)], to=[(6, 0)], world=world)
        sim.add_people(standing, desired_speeds=0, world=world)
    paths = tracks(sim, 16)
    assert not sim.state.tally["peak_force"].any()
    assert np.abs(paths[-1, :, 0] - (6, 0)).max() < 0.2


@pytest.mark.parametrize("y", [0.2, 0.35, 0.5, 0.8])
def test_people_pass_on_the_side_that_has_room(y):
    sim = Simulation(Plan(walkable=box(-8, 0, 8, 1.4)), worlds=6, seed=0)
    for world in range(6):
        sim.add_people([(-5, 0.2 + 0.1 * world)], to=[(6, 0.2 + 0.1 * world)], world=world)
        sim.add_people([(0, y)], desired_speeds=0, world=world)
    assert (tracks(sim, 14)[-1, :, 0, 0] > 5.5).all()
    assert np.abs(sim.people.positions[:, 1] - (0, y)).max() < 1e-3


@pytest.mark.parametrize("radius", [0.3, 0.6])
def test_people_walk_round_a_robot_that_stands(radius):
    sim = Simulation(OPEN, seed=0, robots=[Robot(radius=radius)])
    sim.robots.place([(0, 0)])
    starts = np.column_stack([-3 - np.arange(12), np.random.default_rng(0).uniform(-0.5, 0.5, 12)])
    sim.add_people(starts, to=np.column_stack([17 - np.arange(12), np.zeros(12)]))
    paths = tracks(sim, 25)[:, 0]
    assert (np.hypot(*paths.T).min(axis=1) > radius + sim.people.radii[0]).all()
    assert (paths[-1, :, 0] > 4).all()


@pytest.mark.parametrize(("labels", "low", "high"), [([7, 7], 0.55, 0.85), ([-1, -1], 1.1, 9)])
def test_companions_stay_abreast_and_strangers_part(labels, low, high):
    sim, starts = Simulation(OPEN, seed=0), np.array([(-18, -0.35), (-18, 0.35)])
    goals = starts * (-1, 1)
    sim.add_people(starts, desired_speeds=[1.25, 1.4], to=goals, companions=labels)
    assert low < pdist(tracks(sim, 14)[-1, 0])[0] < high


def test_labels_that_single_precision_would_confuse_are_kept_apart():
    def walked(labels):
        sim, starts = Simulation(OPEN, seed=0), np.array([(-18, -0.35), (-18, 0.35)])
        sim.add_people(starts, to=starts * (-1, 1), companions=labels)
        return tracks(sim, 3)

    np.testing.assert_array_equal(walked([2**29, 2**29 + 1]), walked([-1, -1]))


def test_two_who_meet_head_on_turn_early_and_pass_well_apart():
    sim = Simulation(OPEN, worlds=8, seed=0)
    for world in range(8):
        sim.add_people([(-9, 0), (9, 0)], to=[(9, 0), (-9, 0)], world=world)
    paths = tracks(sim, 10)
    assert np.linalg.norm(paths[:, :, 0] - paths[:, :, 1], axis=-1).min() > 0.5


def test_people_in_a_quiet_street_keep_off_its_walls():
    ends = {"east": (box(1, 0.5, 3, 7.5), 59.5), "west": (box(57, 0.5, 59, 7.5), 0)}
    plan = Plan(
        walkable=box(0, 0, 60, 8),
        exits=[Exit(name=name, area=box(x, 0, x + 0.5, 8)) for name, (_, x) in ends.items()],
        inflows=[Inflow(area=a, count=150, rate=1.5, exit=name) for name, (a, _) in ends.items()],
    )
    sim, gaps = Simulation(plan, seed=0), []
    for _ in range(60):
        sim.step(2)
        x, y = sim.people.positions[sim.people.active].T
        gaps.extend(np.minimum(y, 8 - y)[np.abs(x - 30) < 15])
    assert np.mean(np.less(gaps, 0.3)) < 0.035, "more than an even spread"
