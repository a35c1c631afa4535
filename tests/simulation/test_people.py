"""Adding, sending and removing people, and what a `Simulation` refuses."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from floors import BUSY, DIVIDED, EXITS, ISLANDS, MAZE, OPEN, ROOMS, bits_of, grid
from shapely import box

from crowd_gym import CrowdGymError, Simulation, metrics
from crowd_gym.errors import OverfullError
from crowd_gym.plans import Exit, Inflow, Plan

from random_buildings import two_floors

pytestmark = pytest.mark.kernels


def walk(sim, ids, seconds):
    """Return (times, people, 2), every 0.2 s."""
    return np.array([sim.step(0.2) or sim.positions_of(ids) for _ in range(round(5 * seconds))])


def misses(sim, ids, goals):
    return np.linalg.norm(sim.positions_of(ids) - goals, axis=1)


def test_a_program_drives_a_batch():
    sim = Simulation(ROOMS, worlds=8, seed=0, capacity=600, urgency=0.5)
    sim.step(2.0)
    ids = sim.add_people(grid(10, 3, 3, 4), world=0)
    sim.send(ids[:5], to="side door", world=0)
    sim.remove_people(ids[-2:], world=0)
    sim.exits["main"].open[:] = False
    sim.gates["north"].open[:] = True
    saved = sim.snapshot()
    sim.step(40)
    assert sim.time.tolist() == [42] * 8
    assert sim.exits["side door"].count.tolist() == [10] + [0] * 7
    assert np.isnan(sim.positions_of(ids)).all()
    sim.restore(saved)
    sim.exits["main"].open = True
    assert sim.people.positions.shape == sim.people.velocities.shape == (8, 600, 2)
    for name in ("active", "ids", "floors", "forces", "companions"):
        assert getattr(sim.people, name).shape == (8, 600)
    sim.step(1)
    crowd = sim.crowd(world=0)
    assert crowd.positions[crowd.active] == pytest.approx(sim.positions_of(ids[:10]), abs=1e-5)
    assert metrics.local_density(crowd.positions[crowd.active]).min() > 0
    sim.step(40)
    assert sim.exits["main"].count[0] == sim.lines["door"].count[0] == 5


def test_arguments_take_any_reasonable_form():
    sim = Simulation(OPEN, seed=np.int64(0))
    assert sim.add_people([]).tolist() == sim.add_people(np.zeros((0, 2)), to=[]).tolist() == []
    sim.send([], to=np.zeros((0, 2))), sim.remove_people([]), sim.step(0), sim.step(1)
    assert sim.positions_of([]).shape == (0, 2)
    (one,) = sim.add_people((1, 1), velocities=(1, 0), desired_speeds=1, to=(5, 1), companions=3)
    two = sim.add_people(np.float32([[1, 3], [1, 5]]), to=(9, 9), world=np.int32(0))
    assert sim.positions_of(one).tolist() == [[1, 1]]
    assert sim.positions_of(range(3))[::-1].tolist() == sim.positions_of([2, 1, 0]).tolist()
    assert sim.people.velocities[sim.people.ids == one].tolist() == [[1, 0]]
    sim.remove_people({*two})
    assert sim.add_people([shapely.Point(4, 4).coords[0]]).tolist() == [3]


def test_time_that_is_not_a_whole_substep_is_made_up_later():
    sim = Simulation(OPEN)
    for _ in range(250):
        sim.step(0.04)
    assert sim.time[0] == pytest.approx(10)


@pytest.mark.parametrize("seconds", [0.05, 0.15, 1.0])
def test_the_length_of_a_step_changes_nothing(seconds):
    whole, parts = Simulation(BUSY, seed=1), Simulation(BUSY, seed=1)
    whole.step(6)
    for _ in range(round(6 / seconds)):
        parts.step(seconds)
    assert bits_of(parts) == bits_of(whole)


def test_people_stand_without_a_goal_or_a_speed_and_else_keep_their_speed():
    sim = Simulation(OPEN, seed=0)
    ids = [*sim.add_people([(1, 1)]), *sim.add_people(grid(1, 5, 1, 3, 3), None, (0, 0.6, 1.8))]
    starts = sim.positions_of(ids)
    sim.send(ids[1:], starts[1:] + np.array([18, 0]))
    sim.step(8)
    walked = np.linalg.norm(sim.positions_of(ids) - starts, axis=1)
    assert walked == pytest.approx([0, 0, 4.8, 14.4], rel=0.05)


@pytest.mark.parametrize(("count", "walks"), [(2, False), (10, False), (30, True)])
def test_people_who_are_added_on_one_spot_come_apart(count, walks):
    sim = Simulation(OPEN, seed=0)
    ids = sim.add_people(np.tile((0.3, 6.0), (count, 1)), to=(12, 6) if walks else None)
    track = walk(sim, ids, 60)
    assert shapely.contains_xy(OPEN.walkable, *track.T).all()
    gaps = np.linalg.norm(track[-1, :, None] - track[-1], axis=2) + np.eye(count)
    assert gaps.min() > 0.28
    assert np.ptp(track[-1], axis=0).min() > 0.1


def test_a_heap_that_is_too_large_can_be_cleared_away():
    sim = Simulation(OPEN, seed=0)
    ids = sim.add_people(np.tile((5.0, 6.0), (400, 1)), to=(9, 6))
    with pytest.raises(OverfullError, match="on top of each other"):
        sim.step(1)
    sim.remove_people(ids[1:])
    sim.step(10)
    assert misses(sim, ids[:1], (9, 6)) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_people_find_their_points_in_a_maze(seed):
    random, sim = np.random.default_rng(seed), Simulation(MAZE, seed=seed)
    starts, goals = (random.permutation(grid(1, 1.5, 6, 3, 2))[:8] for _ in range(2))
    ids = sim.add_people(starts, to=goals)
    track = walk(sim, ids, 70)
    assert MAZE.walkable.contains(shapely.multilinestrings(track.swapaxes(0, 1)))
    assert misses(sim, ids, goals).max() < 0.3


def test_the_way_through_a_maze_is_nearly_the_shortest():
    sim = Simulation(MAZE, seed=0)
    ids = sim.add_people([(1, 1)], to=[(11, 1)])
    sim.step(60)
    corners = [(1, 1), (2, 7), (4, 1), (6, 7), (8, 1), (10, 7), (11, 1)]
    assert misses(sim, ids, (11, 1)) < 0.15
    assert sim.people.distances_walked[0, 0] < 1.12 * shapely.LineString(corners).length


@pytest.mark.parametrize("goal", [(0.01, 0.01), (20, 6), (10, 0.05)])
def test_a_goal_may_lie_against_a_wall(goal):
    sim = Simulation(OPEN, seed=0)
    ids = sim.add_people([(10, 6)], to=[goal])
    sim.step(20)
    assert misses(sim, ids, goal) < 0.4
    assert np.abs(sim.people.velocities).max() < 0.05


def test_a_point_may_be_on_another_floor():
    sim = Simulation(two_floors(count=1), seed=0)
    ids = sim.add_people([(3, 8), (3, 2)], floor="ground")
    sim.send(ids, to=[(25, 1), (20, 9)], floor="upper")
    sim.step(45)
    assert misses(sim, ids, [(25, 1), (20, 9)]).max() < 0.15
    assert sim.people.floors[sim.people.active].tolist() == [1, 1]


def test_people_go_round_a_shut_gate_and_wait_if_all_are_shut():
    sim, goals = Simulation(ROOMS, worlds=3, seed=0), grid(9.5, 0.6, 3, 2)
    sim.gates["south"].open = [True, False, False]
    sim.gates["north"].open = [True, True, False]
    for world in range(3):
        ids = sim.add_people(grid(3, 0.6, 3, 2), to=goals, world=world)
    sim.step(40)
    assert sim.gates["south"].count.tolist() == [6, 0, 0]
    assert sim.gates["north"].count.tolist() == [0, 6, 0]
    assert (sim.positions_of(ids, 2)[:, 0] < 8).all()
    sim.gates["north"].open[2] = True
    sim.step(40)
    assert np.linalg.norm(sim.people.positions[:, :6] - goals, axis=2).max() < 0.5


def test_a_shut_gate_is_walked_round_from_right_before_it_to_right_behind_it():
    sim, random = Simulation(ROOMS, worlds=60, seed=0), np.random.default_rng(0)
    sim.gates["south"].open[:] = False
    starts, goals = random.uniform((0.2, 0.2), (0.6, 1.7), (2, 60, 1, 2))
    sides = random.choice([-1, 1], (60, 1))
    starts[..., 0], goals[..., 0] = 8 + sides * starts[..., 0], 8 - sides * goals[..., 0]
    for world in range(60):
        sim.add_people(starts[world], to=goals[world], world=world)
    sim.step(25)
    assert np.linalg.norm(sim.people.positions - goals, axis=2).max() < 0.15


def test_those_who_wait_at_a_shut_gate_stand_still():
    sim = Simulation(ROOMS, worlds=8, seed=0)
    sim.gates["south"].open[:] = sim.gates["north"].open[:] = False
    for world in range(8):
        sim.add_people([(3, 0.3 + world)], to=[(12, 0.2 * world + 0.3)], world=world)
    sim.step(15)
    walked = sim.people.distances_walked
    sim.step(10)
    assert (sim.people.positions[..., 0] > 7).all()
    assert (sim.people.distances_walked - walked).max() < 0.5


def test_those_who_were_crowded_out_move_up_when_the_point_is_free():
    sim = Simulation(OPEN, seed=0)
    first, second = (
        sim.add_people([(10, 6)], desired_speeds=0),
        sim.add_people([(5, 6)], to=(10, 6)),
    )
    sim.step(15)
    assert 0.3 < misses(sim, second, (10, 6)) < 1
    sim.remove_people(first)
    sim.step(5)
    assert misses(sim, second, (10, 6)) < 0.15


@pytest.mark.parametrize("count", [20, 200])
def test_many_who_are_sent_to_one_point_gather_round_it_and_come_to_rest(count):
    sim = Simulation(OPEN, seed=0)
    ids = sim.add_people(grid(0.5, 0.5, 20, 10)[:count], to=(12, 6))
    sim.step(60)
    assert misses(sim, ids, (12, 6)).min() < 0.4
    assert misses(sim, ids, (12, 6)).max() < 1 + np.sqrt(count / np.pi)
    assert np.linalg.norm(sim.people.velocities[0, :count], axis=1).mean() < 0.05
    assert sim.people.forces.max() < 100


@pytest.mark.parametrize("seed", range(3))
def test_people_on_a_circle_reach_the_opposite_side(seed):
    sim, angles = Simulation(OPEN, seed=seed), np.arange(32) * np.pi / 16
    spokes = 5 * np.column_stack([np.cos(angles), np.sin(angles)])
    ids = sim.add_people(np.add((10, 6), spokes), to=np.subtract((10, 6), spokes))
    sim.step(40)
    assert misses(sim, ids, np.subtract((10, 6), spokes)).max() < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_takes_up_a_formation(seed):
    sim, goals = Simulation(OPEN, seed=seed), grid(10, 2, 8, 8)
    ids = sim.add_people(np.random.default_rng(seed).permutation(grid(1, 2, 8, 8)), to=goals)
    sim.step(60)
    assert misses(sim, ids, goals).max() < 0.3


def test_a_point_in_an_exit_is_no_way_out():
    sim = Simulation(ROOMS, seed=0)
    ids = sim.add_people([(12, 5)], to=[(15.7, 5)])
    sim.step(10)
    assert misses(sim, ids, (15.7, 5)) < 0.15
    sim.send(ids, None)
    sim.step(2)
    assert sim.evacuated[0] == 1


def test_a_plan_may_lie_far_from_the_origin():
    far = np.array([512_345.0, 5_612_345.0])
    sim = Simulation(Plan(walkable=shapely.affinity.translate(DIVIDED, *far)), seed=0)
    ids = sim.add_people([far + 4.125], to=[far + np.array([12, 5])])
    assert sim.positions_of(ids).tolist() == [(far + 4.125).tolist()]
    sim.step(20)
    assert misses(sim, ids, far + np.array([12, 5])) < 0.15


def test_an_inflow_waits_for_room_under_a_small_capacity():
    inflow = Inflow(area=box(0, 0, 2, 3), count=40, rate=4)
    door = Exit(name="out", area=box(7.5, 0, 8, 3))
    sim = Simulation(Plan(walkable=box(0, 0, 8, 3), exits=[door], inflows=[inflow]), capacity=6)
    seen, most = set(), 0
    while not sim.is_empty[0] and sim.time[0] < 120:
        sim.step(0.5)
        seen, most = seen | {*sim.people.ids[sim.people.active]}, max(most, sim.inside[0])
        assert sim.time[0] < 11 or sim.waiting_outside[0, 0] == sim.to_come[0]
    assert (seen, most, sim.evacuated[0]) == ({*range(40)}, 6, 40)
    assert sim.add_people([(1, 1)]).tolist() == [40]


def test_a_detour_is_what_the_route_to_another_exit_costs_more():
    env = gym.make("CrowdEvacuation-v1", route_choice="shortest")
    env.reset(seed=0)
    sim = env.unwrapped.task.sim
    detours, before = sim.people.detours(sim.plan.all_signs[0].name), sim.people.route_costs
    can_turn = np.isfinite(detours)
    sim.send(sim.people.ids[can_turn], "side")
    assert can_turn.any()
    assert (sim.people.route_costs - before)[can_turn] == pytest.approx(detours[can_turn], abs=0.1)


def test_rows_are_used_again_but_ids_are_not():
    sim = Simulation(Plan(walkable=DIVIDED, exits=EXITS), seed=0, capacity=2)
    for turn in range(5):
        ids = sim.add_people([(14.5, 4.5), (14.5, 5.5)], to="main")
        assert ids.tolist() == [2 * turn, 2 * turn + 1]
        sim.step(1.5)
        assert sim.evacuated[0] == 2 * turn + 2


REFUSED = {
    "in a wall": lambda sim: sim.add_people([(3, 3), (8, 5)]),
    r"\(30, 3\) is in a wall, or off": lambda sim: sim.add_people([(3, 3)], to=[(30, 3)]),
    "positions must be finite": lambda sim: sim.add_people([(np.nan, 3)]),
    "positions must be numbers of shape": lambda sim: sim.add_people([(1, 2, 3)]),
    "positions must be numbers": lambda sim: sim.add_people([(1, 2), (3,)]),
    "velocities must be at most": lambda sim: sim.add_people([(3, 3)], [(99, 0)]),
    "desired_speeds must be at least 0": lambda sim: sim.add_people([(3, 3)], desired_speeds=-1),
    "desired_speeds must be numbers": lambda sim: sim.add_people([(3, 3)], desired_speeds=[1, 1]),
    "companions must be whole": lambda sim: sim.add_people([(3, 3)], companions=[0.5]),
    "floor": lambda sim: sim.add_people([(3, 3)], floor="roof"),
    "world": lambda sim: sim.add_people([(3, 3)], world=2),
    "capacity is 30": lambda sim: sim.add_people(grid(1, 1, 5, 5)),
    "'mian'.*main": lambda sim: sim.send([0], "mian"),
    "gate 'north' is a stage only": lambda sim: sim.send([0], "north"),
    "to must be numbers": lambda sim: sim.send([0, 1], [(1, 1)] * 3),
    "one name": lambda sim: sim.send([0, 1], ["main", "side door"]),
    "goal .* in a wall": lambda sim: sim.send([0, 1], [(1, 1), (8, 5)]),
    "Unknown id 99": lambda sim: sim.send([0, 99], "main"),
    "Unknown id -1": lambda sim: sim.remove_people([0, -1]),
    "Unknown id 0.5": lambda sim: sim.positions_of([0.5]),
    "id 21 is not on the floor": lambda sim: sim.remove_people([0, 21]),
    "ids must be numbers": lambda sim: sim.remove_people([True, False]),
    "seconds": lambda sim: sim.step(-1),
    "seconds .*nan": lambda sim: sim.step(np.nan),
    "Unknown exit 'back'": lambda sim: sim.exits["back"],
    "Unknown queue.*has none": lambda sim: sim.queues["tickets"],
    "one for each world": lambda sim: setattr(sim.exits["main"], "open", [True] * 3),
    "open takes": lambda sim: setattr(sim.gates["north"], "open", "no"),
    "what snapshot": lambda sim: sim.restore(None),
    "another plan": lambda sim: sim.restore(Simulation(ROOMS, 2, capacity=30).snapshot()),
    "has 1 worlds": lambda sim: sim.restore(Simulation(BUSY, capacity=30).snapshot()),
    "another capacity": lambda sim: sim.restore(Simulation(BUSY, 2, capacity=31).snapshot()),
    "other settings": lambda sim: sim.restore(Simulation(BUSY, 2, 0, 30, urgency=1).snapshot()),
    "no robots": lambda sim: sim.robots.place([(3, 3)]),
    "seed": lambda sim: sim.reset(-1),
    "at least two": lambda sim: sim.roam([0]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_bad_use_names_its_cause_and_changes_nothing(words):
    sim, untouched = (Simulation(BUSY, 2, seed=0, capacity=30) for _ in range(2))
    with pytest.raises(CrowdGymError, match=words):
        REFUSED[words](sim)
    for each in (sim, untouched):
        each.add_people([(3, 1)])
        each.step(1)
    assert bits_of(sim) == bits_of(untouched)


@pytest.mark.parametrize("to", ["out", [(2, 2)]])
def test_a_goal_behind_a_slit_is_refused(to):
    sim = Simulation(ISLANDS)
    with pytest.raises(CrowdGymError, match="can't be reached"):
        sim.add_people([(8, 2)], to=to)
    assert sim.capacity == sim.inside[0] == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"plan": None}, "plan"),
        ({"plan": "nowhere.toml"}, "nowhere.toml"),
        ({"worlds": 0}, "worlds"),
        ({"capacity": 5}, "starts with 10"),
        ({"capacity": 2.5}, "capacity"),
        ({"urgncy": 1}, "urgency"),
        ({"urgency": 2}, "urgency"),
        ({"robots": 3}, "list of Robot"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(CrowdGymError, match=words):
        Simulation(**{"plan": BUSY} | arguments)
