"""The calibrated crowd's kernels against plain equations over all pairs, and against real flows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import box

from baselines.experiments.openings import openings
from crowd_gym.plans import Exit, Occupants, Plan

from evacuations import V1, started
from worlds import idle

pytestmark = pytest.mark.kernels


def unit(values):
    return np.clip(values, 0, 1)


def wanted_velocities(people, s):
    """Vectors are complex. Row i is the one who looks, and column j the one who is seen."""
    place, velocity, way, facing = (
        people[x] + 1j * people[y]
        for x, y in (("x", "y"), ("vx", "vy"), ("way_x", "way_y"), ("facing_x", "facing_y"))
    )
    p, g, pace = place - place[:, None], way[:, None], people["pace"][:, None]
    distance, bodies = np.abs(p) + 1e-30, people["radius"] + people["radius"][:, None]
    gap, against = distance - bodies, 1 - (way / g).real
    seen = (np.abs(p - 1.075 * g) < 1.525 + 2 * s.radius) & ~np.eye(len(p), dtype=bool)
    same = people["target"] == people["target"][:, None]
    in_front = (against < 1) & ((p * (way + g).conj()).real > 0)
    leads = np.where(same, people["cost"] < people["cost"][:, None], in_front)

    closing = pace * g - velocity
    speed = np.sqrt(np.abs(closing) ** 2 + 0.01)
    meeting = p * closing.conj() / speed
    soon, side = meeting.real / speed, meeting.imag + s.keep_right * against
    dodge = np.clip(10 * side, -1, 1) * unit(1 - np.abs(side) / s.dodge_width)
    dodge *= unit(1 - soon / s.foresight) * unit(1 - gap / 2.6) * (closing / g).real / speed
    dodge *= s.dodging * np.maximum(against - 0.1, 0) * (soon > 0) * ((p / g).real > 0)
    shun = s.spacing * unit(1 - gap / s.spacing_range) ** 2 * (p / g).imag / distance
    left = np.clip(-(seen * (dodge + shun)).sum(axis=1), -s.widest_turn, s.widest_turn)

    funnel = unit((people["funnel"][:, None] - s.funnel_start) / s.funnel_span)
    haste = (1 + s.funnel_haste * funnel) * (pace / 1.55) ** 0.25 / s.time_gap
    merging = (0.015 + against) / (0.015 + s.merging_gap * against)
    behind = np.maximum(gap - s.standing_gap * (1 - funnel), 0) * haste * merging
    edging = ~same * unit(3 * against) * s.passing_speed
    lane = p / facing[:, None]
    clear = unit((np.abs(lane.imag) / bodies - s.lane_width) / 0.2) ** 2
    allowed = np.maximum(np.where(leads, behind, 10 * gap * haste), edging)
    allowed += pace * clear / (1 + 1e-6 - clear)
    blocks = seen & (lane.real > 0) & (leads | (~same & (against >= 1)))
    allowed = np.where(blocks, allowed, 1e3).min(axis=1) + 1e-9
    free = people["pace"] / (1 + (people["pace"] / allowed) ** 6) ** (1 / 6)
    yielding = unit(1 - (np.where(seen & same & leads, gap, 9).min(axis=1) + 0.01) / s.yield_gap)
    heading = way * (1 + 1j * left) / np.hypot(1, left)
    return (1 - yielding) * free * heading - yielding * s.backing_speed * way


def spring_forces(people, s):
    dx, dy = (people[k] - people[k][:, None] for k in "xy")
    along = sum(people[k] * people[k][:, None] for k in ("way_x", "way_y"))
    turned = 1 - s.shoulder_turn * (1 - along) * (people["target"] != people["target"][:, None])
    squeezed = s.patience / (s.patience + np.maximum.outer(people["stall"], people["stall"]))
    bodies = (people["radius"] + people["radius"][:, None]) * turned * squeezed
    overlaps = np.maximum(bodies - np.hypot(dx, dy), 0) * ~np.eye(len(people), dtype=bool)
    return s.stiffness * overlaps.sum(axis=1)


@pytest.mark.parametrize("side", [7.0, 14.0, 90.0])
def test_choices_and_contacts_are_those_of_all_pairs(side):
    ends = {"a": box(-60, -60, -59, 60), "b": box(59, -60, 60, 60), "c": box(-9, 59, 9, 60)}
    area = box(-side / 2, -side / 2, side / 2, side / 2)
    plan = Plan(
        walkable=box(-60, -60, 60, 60),
        exits=[Exit(name=name, area=shape) for name, shape in ends.items()],
        crowds=[Occupants(area=area, count=80, exit=name) for name in ends],
    )
    places = np.random.default_rng(0).uniform(-side / 2, side / 2, (240, 2))
    env = started(V1, plan, {"positions": places}, substeps=1, sway=0.0)
    idle(env, 4)
    people, settings = env.unwrapped.task.sim.state.arrays.people[0], env.unwrapped.settings
    before = people.copy()
    idle(env)
    assert_allclose(
        people["want_x"] + 1j * people["want_y"], wanted_velocities(before, settings), atol=3e-3
    )
    before["stall"] = people["stall"]
    expected = before["force"] + settings.dt * (spring_forces(before, settings) - before["force"])
    assert_allclose(people["force"], expected, rtol=1e-5, atol=2e-3)
    assert people["force"].any() == (side < 50)


@pytest.mark.parametrize("case", openings()[:3], ids=lambda case: case.name)
def test_openings_pass_the_measured_flows(case):
    assert abs(case.errors(range(200, 204))[0]) < 0.15


def test_a_crowd_with_twice_the_time_gap_would_not():
    assert openings()[1].errors(range(2), time_gap=2.1)[0] < -0.15
