"""The formulas on three tasks' pages rebuild their observations and rewards from public state."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose


def steps_of(env, count, lowest=-1.0):
    """Take seeded random actions, and yield the result of each with the `info` before it."""
    random, (_, before) = np.random.default_rng(0), env.reset(seed=3)
    for _ in range(count):
        action = random.uniform(lowest, 1, env.action_space.shape)
        observation, reward, terminated, _, info = env.step(action)
        yield observation, reward, before, info
        before = info
        if terminated:
            return


def highest_pressure(positions, velocities):
    squared = ((positions[:, None] - positions) ** 2).sum(axis=2)
    weights = np.exp(-squared) * (squared < 2.5**2)
    means = weights @ velocities / weights.sum(axis=1, keepdims=True)
    return (weights * ((velocities - means[:, None]) ** 2).sum(axis=2)).sum(axis=1).max() / np.pi


def test_the_evacuation():
    env, widths = gym.make("CrowdEvacuation-v1", substeps=1), {"side": 0.8, "main": 2.0}
    for observation, reward, before, info in steps_of(env, 200):
        people = env.unwrapped.task.sim.people
        active, targets, costs = people.active[0], people.targets[0], people.route_costs[0]
        heading = {name: (targets == name).sum() for name in widths}
        waits = {
            name: costs[targets == name].min() / 1.3 + heading[name] / (2.1 * width)
            for name, width in widths.items()
        }
        gains, audiences = [], []
        for name in widths:
            first = (detours := people.detours(name)[0]).argmin()
            staying = max(waits.get(targets[first], 0), costs[first] / 1.3)
            gains.append(staying - max(waits[name], (costs[first] + detours[first]) / 1.3))
            audiences.append(np.isfinite(detours).sum())
        pressure = highest_pressure(people.positions[0, active], people.velocities[0, active])
        amounts = [*gains, *audiences, *heading.values(), *waits.values(), info["inside"], pressure]
        units = [30, 30, 240, 240, 240, 240, 120, 120, 240, 2]
        assert_allclose(observation, np.divide(amounts, units).clip(-1, 1), atol=1e-3)
        expected = -(0.5 * before["inside"] / 240 + 0.5 + 2 * pressure) * 0.05 / 60
        assert reward == pytest.approx(expected, rel=1e-3)


def test_the_crush():
    env = gym.make("CrowdCrush-v0")
    centres = np.array([(9, 0), (11.2, 2.5), (12, -2.5), (16.5, -2.5), (20.7165, 0)])
    for observation, reward, before, info in steps_of(env, 20):
        crowd, outside = env.unwrapped.crowd, env.unwrapped.task.sim.waiting_outside[0]
        x, y = crowd.positions[crowd.active].T
        stops = np.select([x < 9, y > 2.5, (y < -2.5) & (x < 14), y < -2.5], range(4), 4)
        distances = np.hypot(x - centres[stops, 0], y - centres[stops, 1])
        zones = 3 * stops + (distances > 2.5) + (distances > 5)
        counts = np.bincount(zones, minlength=15)
        speeds = np.bincount(zones, np.hypot(*crowd.velocities[crowd.active].T), 15)
        expected = np.r_[counts / 50, speeds / np.maximum(counts, 1) / 4, outside / 50]
        assert_allclose(observation, expected.clip(-1, 1), atol=1e-5)
        n, harm, waited = (info[key] - before[key] for key in ("evacuated", "harm", "time_outside"))
        assert reward == pytest.approx((n - harm - 0.25 * waited) / 100, abs=1e-6)
    assert info["harm"] > 0


def cast_rays(sim, rays):
    """Each ray's range, and the velocity of what it meets. Vectors are complex numbers."""
    here, people = complex(*sim.robots.positions[0, 0]), sim.people
    walls = sim.plan.walkable.buffer(-0.3, quad_segs=3).boundary
    centres = (people.positions[0] @ (1, 1j) - here) / rays[:, None]
    chords = (people.radii[0] + 0.3) ** 2 - centres.imag**2
    to_people = np.where((chords >= 0) & (centres.real > 0), centres.real - abs(chords) ** 0.5, 9)
    to_people = to_people.clip(min=0)
    start, ends = shapely.Point(here.real, here.imag), here + 4 * rays
    lines = shapely.linestrings([[start.coords[0], (end.real, end.imag)] for end in ends])
    to_walls = np.nan_to_num(shapely.distance(start, shapely.intersection(lines, walls)), nan=4)
    met = (people.velocities[0] @ (1, 1j))[to_people.argmin(axis=1)]
    return np.minimum(to_walls, to_people.min(axis=1)), met * (to_people.min(axis=1) < to_walls)


def discs_of(ranges, rays, motions):
    def differ(a, b):
        return abs((a - b).real) + abs((a - b).imag) > 0.01

    k = 0
    while k < 32:
        first, moves, k = k, differ(motions[k], 0), k + 1
        while moves and k < 32 and ranges[k] < 4 and not differ(motions[k], motions[first]):
            k += 1
        radius = 0.467 if moves else 0.05 + np.pi * ranges[first] / 32
        hit = ranges[first] * rays[first]
        centre, half = hit + radius * rays[first], (ranges[k - 1] * rays[k - 1] - hit) / 2
        if half:
            centre = hit + half - 1j * half / abs(half) * max(radius**2 - abs(half) ** 2, 0) ** 0.5
        if ranges[first] < 4:
            yield centre, motions[first], radius, 0.4 if moves else 0.12


def threat(discs, own, trial):
    def nearest(place, motion, longest):
        time = np.clip(-(place * motion.conjugate()).real / (abs(motion) ** 2 + 1e-9), 0, longest)
        return abs(place + motion * time), time

    total, change = 0, abs(trial - own) / 2
    for centre, motion, radius, margin in discs:
        during = motion - (trial + own) / 2
        distance, time = nearest(centre + during * change, motion - trial, np.inf)
        distance, time = min(nearest(centre, during, change), (distance, change + time))
        total += np.clip(1 + (radius - distance) / margin, 0, 2) * np.exp(-time)
    return np.tanh(total)


def test_the_robot():
    env, rays = gym.make("CrowdRobot-v0"), np.exp(2j * np.pi * (np.arange(32) - 16) / 32)
    trials = 1.5 * np.r_[0, np.roll(rays, 16)[::4] / 2, np.roll(rays, 16)[::2]]
    length = env.reset(seed=3)[1]["to_go"]
    for observation, reward, before, info in steps_of(env, 12, lowest=0):
        sim = env.unwrapped.task.sim
        forward = complex(*sim.robots.directions[0, 0])
        ranges, motions = cast_rays(sim, rays * forward)
        own, motions = complex(*sim.robots.velocities[0, 0]) / forward, motions / forward
        closeness, discs = 1 - ranges / 4, list(discs_of(ranges, rays, motions))
        relative = closeness * (motions - own) / rays / 4
        threats = [threat(discs, own, trial) for trial in trials]
        rest = own.real / 1.5, own.imag / 1.5, info["to_go"] / 10
        expected = np.r_[closeness, -relative.real, relative.imag, threats, rest]
        assert_allclose(observation, expected.clip(-1, 1), atol=2e-3)
        if info["least_gap"] > 0.2 and not info["collided"]:
            assert reward == pytest.approx((before["to_go"] - info["to_go"]) / length - 0.002, 1e-3)
    assert info["navigation_time"] > 1
