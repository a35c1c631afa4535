"""Whatever a program does, nobody is lost or crosses a wall, and the bits repeat."""

import copy
import pickle

import numpy as np
import pytest
import shapely
from floors import BUSY, DIVIDED, bits_of, grid
from hypothesis import given, settings
from hypothesis import strategies as st

import crowd_gym
from crowd_gym import Simulation
from crowd_gym.errors import OverfullError
from crowd_gym.simulation import Robot

pytestmark = pytest.mark.kernels
KINDS = ["add", "add", "send", "remove", "step", "step", "step", "switch", "drive"]
CALLS = st.tuples(st.sampled_from(KINDS), st.integers(0, 2**16))
PROGRAMS = st.lists(CALLS, min_size=8, max_size=30)
CAPACITIES = st.sampled_from([None, 16, 60])


def start(capacity, worlds=1, seed=5):
    sim = Simulation(BUSY, worlds, seed, capacity, [Robot(), Robot(drive="differential")])
    sim.robots.place([(1, 1), (12, 5)], goals=[(15, 9), (1, 9)])
    return sim


def points(random, count):
    drawn = random.uniform(0, (16, 10), (2 * count + 9, 2))
    return drawn[shapely.contains_xy(DIVIDED, drawn)][:count]


def call(sim, kind, seed, world=0):
    """Make one call at random. Return by how many people it has changed the world."""
    random, there = np.random.default_rng(seed), sim.people.ids[world][sim.people.active[world]]
    ids, count = np.sort(there)[random.random(len(there)) < 0.4], random.integers(12)
    goals = [None, "main", "side door", "corner", *[points(random, count)] * 2]
    if kind == "add":
        parties, to = random.integers(-1, 3, count), goals[random.integers(6)]
        try:
            sim.add_people(points(random, count), None, None, to, parties, world=world)
        except OverfullError:
            assert len(there) + count > sim.capacity
            return 0
        return count
    if kind == "remove":
        sim.remove_people(ids, world)
        return -len(ids)
    if kind == "send":
        sim.send(ids, [*goals[:4], *[points(random, len(ids))] * 2][random.integers(6)], world)
    elif kind == "switch":
        for part in (*sim.exits.values(), *sim.gates.values()):
            part.open[world] = random.random() < 0.6
    elif kind == "drive":
        sim.robots.commands[world] = random.uniform(-2, 2, (2, 2))
    else:
        sim.step(0.05 * random.integers(60))
    return 0


def play(sim, program):
    for kind, seed in program:
        call(sim, kind, seed)
    sim.step(1)
    return sim


@given(PROGRAMS, CAPACITIES)
@settings(max_examples=25)
def test_nobody_is_lost_or_crosses_a_wall(program, capacity):
    sim, expected, floor = start(capacity), BUSY.head_count, DIVIDED | shapely.box(-3, 4, 0, 5.2)
    for kind, seed in program:
        expected += call(sim, kind, seed)
        ids = sim.people.ids[sim.people.active]
        assert len({*ids}) == len(ids) == sim.inside[0] == sim.crowd().active.sum()
        assert len(ids) + sim.evacuated[0] + sim.to_come[0] == expected
        assert sum(each.count[0] for each in sim.exits.values()) == sim.evacuated[0]
        before = np.vstack([sim.positions_of(ids), sim.robots.positions[0]])
        sim.step(0.1)
        moves = np.stack([before, np.vstack([sim.positions_of(ids), sim.robots.positions[0]])], 1)
        assert shapely.covers(floor, shapely.linestrings(moves[np.isfinite(moves[:, 1, 0])])).all()
    for part in (*sim.exits.values(), *sim.gates.values()):
        part.open = True
    sim.robots.place([(0.5, 9.5), (15.5, 0.5)])
    sim.send(sim.people.ids[sim.people.active], None)
    sim.step(150)
    assert sim.evacuated[0] == expected


@given(PROGRAMS, CAPACITIES)
@settings(max_examples=20)
def test_a_world_is_the_same_alone_and_among_others_that_differ(program, capacity):
    batch = start(capacity, worlds=3, seed=4)
    for kind, seed in program:
        call(batch, kind, seed, world=1)
        if kind != "step":
            call(batch, "add", seed + 1, world=2)
    batch.step(1)
    assert bits_of(batch, 1) == bits_of(play(start(capacity), program))


@given(PROGRAMS, PROGRAMS, CAPACITIES)
@settings(max_examples=12)
def test_a_snapshot_a_pickle_and_a_copy_go_on_alike(first, second, capacity):
    sim, fresh = play(start(capacity), first), start(capacity, seed=9)
    saved, positions = sim.snapshot(), sim.people.positions
    others = [pickle.loads(pickle.dumps(sim)), copy.deepcopy(sim), fresh, sim]
    expected = bits_of(play(sim, second)), sim.people.ids.tolist()
    sim.restore(saved)
    fresh.restore(pickle.loads(pickle.dumps(saved)))
    for other in others:
        assert np.array_equal(other.people.positions, positions)
        assert (bits_of(play(other, second)), other.people.ids.tolist()) == expected


def test_threads_change_nothing(threads):
    def run(count):
        threads(count)
        sim = start(None, worlds=6)
        for world in range(6):
            sim.add_people(grid(1, 2, 10, 10, 0.6), to=grid(9, 2, 10, 10, 0.6), world=world)
        sim.robots.commands[:] = 1, 0.3
        sim.step(8)
        return [bits_of(sim, world) for world in range(6)]

    assert run(max(crowd_gym.get_threads(), 2)) == run(1)
