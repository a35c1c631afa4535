"""Rays and neighbours, against plain geometry."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import crowd_gym
from crowd_gym import Neighbours, Rays, errors
from crowd_gym.core.crowd_batch import Crowds
from crowd_gym.physics.engine.sensing import outlines_of
from crowd_gym.physics.rows import GOAL_X, HEADING_X

from worlds import PARTICLE_IDS, idle, make, small

pytestmark = pytest.mark.kernels
CORRIDOR = "CrowdCorridor-v0"


def surroundings(task, world, own):
    """One walker's forward direction, the offsets of all, who is there, and the walls."""
    crowd, space = task.crowd(world), task.scene(world).space
    forward = complex(*task.walkers[world, HEADING_X if task.is_flock else GOAL_X :][:2, own])
    offsets = crowd.positions - crowd.positions[own]
    for axis, period in enumerate(space.periods):
        offsets[:, axis] -= period * np.round(offsets[:, axis] / (period or 1))
    present = crowd.active & (np.arange(len(offsets)) != own)
    walls = [
        shapely.LineString([(x, y), (x + dx, y + dy)])
        if dx or dy
        else shapely.Point(x, y).buffer(r, 64)
        for x, y, dx, dy, r in outlines_of(task.wall_tables[-1]).tolist()
    ]
    walls = shapely.transform(shapely.union_all(walls), lambda xy: xy - crowd.positions[own])
    return forward / abs(forward), offsets, present, walls


@pytest.mark.parametrize("env_id", PARTICLE_IDS)
def test_senses_match_plain_geometry(env_id):
    envs = gym.make_vec(env_id, 2, **small(env_id))
    envs.reset(seed=0), idle(envs, 2), envs.reset(seed=5), idle(envs, 3)
    task, rays, neighbours = envs.task, Rays(7, 1.9, 300), Neighbours(5, 1.7)
    crowd, radii, origin = task.crowd(1), task.scene(1).radii, shapely.Point(0, 0)
    chosen = np.flatnonzero(crowd.active)[:: task.n_agents // 10 + 1]
    sensed = zip(
        chosen, *(sense(Crowds(task), chosen)[1] for sense in (rays, neighbours)), strict=True
    )
    for own, along_rays, listed in sensed:
        forward, offsets, present, walls = surroundings(task, 1, own)
        distances = np.hypot(*offsets.T)
        near = present & (distances < 3)
        bodies = shapely.buffer(shapely.points(offsets[near]), (radii * near)[near], quad_segs=200)
        for bearing, readings in zip(rays.bearings, along_rays, strict=True):
            tip = rays.reach * forward * np.exp(1j * bearing)
            ray = shapely.LineString([(0, 0), (tip.real, tip.imag)])
            ahead = offsets[near] @ (tip.real, tip.imag) >= 0
            wall, body = (
                np.nanmin([rays.reach, *origin.distance(shapely.intersection(ray, things))])
                for things in ([walls], bodies[ahead])
            )
            expected = 1 - wall / rays.reach, (1 - body / rays.reach) * (body < wall)
            assert_allclose(readings, expected, atol=2e-3)
        order = [
            other
            for other in np.argsort(distances, kind="stable")
            if present[other] and distances[other] < neighbours.reach
            if not walls.intersects(shapely.LineString([(0, 0), offsets[other]]))
        ][:5]
        assert_array_equal(listed[:, 5], np.arange(5) < len(order))
        assert not listed[len(order) :].any()
        scale = 2 * np.broadcast_to(task.desired_speeds(), (2, task.n_agents))[1].mean()
        for other, row in zip(order, listed, strict=False):
            offset = complex(*offsets[other]) / forward / neighbours.reach
            motion = complex(*(crowd.velocities[other] - crowd.velocities[own])) / forward / scale
            kin = 1 if crowd.groups[other] == crowd.groups[own] else -1
            expected = np.clip([offset.real, offset.imag, motion.real, motion.imag, kin, 1], -1, 1)
            assert_allclose(row, expected, atol=1e-4)


def test_a_wall_hides_and_a_door_shows():
    env = make("CrowdBottleneck-v0", n_agents=4)
    env.reset(seed=0, options={"positions": [(-1, 0), (-1, 2), (1, 0), (1, 2)]})
    crowds = Crowds(env.unwrapped.task)
    ahead = Rays(1, reach=4)(crowds)[0, :2, 0]
    assert_allclose(ahead, [(0, 1 - 1.832 / 4), (1 - 0.95 / 4, 0)], atol=1e-6)
    assert Neighbours(3, reach=2.1)(crowds)[0, :, :, -1].sum(axis=1).tolist() == [2, 1, 2, 1]


def test_nothing_on_another_floor_is_sensed():
    lower = shapely.box(0, 0, 8, 6) - shapely.box(3.5, 2.5, 4, 3.5)
    plan = {
        "floors": [
            {"name": "lower", "elevation": 0, "walkable": lower},
            {"name": "upper", "elevation": 3, "walkable": shapely.box(0, 0, 10, 6)},
        ],
        "exits": [{"floor": n, "area": shapely.box(6, 2.5, 7, 3.5)} for n in ("lower", "upper")],
        "crowds": [
            {"floor": name, "area": shapely.box(1, 1, 3, 5), "count": count}
            for name, count in (("lower", 1), ("upper", 2))
        ],
    }
    env = gym.make("CrowdEvacuation-v1", plan=plan)
    env.reset(seed=0, options={"positions": [(2, 3), (1, 3), (1, 4)]})
    crowds = Crowds(env.unwrapped.task)
    assert Neighbours(3, reach=50)(crowds)[0, :, :, -1].sum(axis=1).tolist() == [0, 1, 1]
    walls, bodies = Rays(360, reach=50)(crowds)[0].transpose(2, 0, 1)
    assert not bodies[0].any() and bodies[1].any()
    assert_allclose(50 * (1 - walls[0].max()), 1.5, atol=0.01)
    assert_allclose(50 * (1 - walls[1].min()), np.hypot(9, 3), atol=0.15)


def test_walkers_observe_the_senses_that_they_are_given():
    senses = [Rays(4), "neighbours"]
    arguments = small(CORRIDOR, controlled_share=0.5, senses=senses)
    env = crowd_gym.parallel_env(CORRIDOR, **arguments)
    seen, _ = env.reset(seed=1)
    assert seen["walker_2"] in env.observation_space("walker_2")
    parts = [sense(Crowds(env.task), [2]).ravel() for sense in (Rays(4), Neighbours())]
    assert_array_equal(seen["walker_2"][6:], np.concatenate(parts))
    batch = crowd_gym.sb3.make_walker_vec_env(CORRIDOR, 2, seed=0, **arguments).reset()
    assert_array_equal(batch[15:], list(seen.values()))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: Rays(count=0), "count"),
        (lambda: Rays(angle=400), "angle"),
        (lambda: Neighbours(reach=-1), "reach"),
        (lambda: crowd_gym.parallel_env(CORRIDOR, senses=["ray"]), "Did you mean 'rays'"),
        (lambda: crowd_gym.parallel_env(CORRIDOR, senses=Rays()), "a list"),
        (lambda: make(CORRIDOR, observation=lambda crowds, _: Rays()(crowds, [99])), "rows"),
        (lambda: make("CrowdOscillator-v0", observation=lambda c, _: Rays()(c)), "no walkers"),
    ],
)
def test_mistakes_name_the_cause(mistake, cause):
    with pytest.raises(errors.SettingError, match=cause):
        mistake()
