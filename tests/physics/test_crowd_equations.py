"""The calibrated crowd's kernels against plain equations over all pairs, and against real flows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import box

from baselines.experiments.openings import openings
from crowd_gym import Simulation
from crowd_gym.plans import Exit, Plan

pytestmark = pytest.mark.kernels


def unit(values):
    return np.clip(values, 0, 1)


def vectors(people, x, y):
    return people[x] + 1j * people[y]


class Pairs:
    """Vectors are complex. Row i is the one who looks, and column j the one who is seen."""

    def __init__(self, people, s):
        place, self.way = vectors(people, "x", "y"), vectors(people, "way_x", "way_y")
        self.velocity, self.room = vectors(people, "vx", "vy"), people["room"][:, None]
        self.facing = vectors(people, "facing_x", "facing_y")[:, None]
        self.p, self.g = place - place[:, None], self.way[:, None]
        self.pace, self.bodies = people["pace"][:, None], np.add.outer(*[people["radius"]] * 2)
        self.distance = np.abs(self.p) + 1e-30
        self.gap, self.against = self.distance - self.bodies, 1 - (self.way / self.g).real
        self.sight, others = 2.6 + 3 * self.room, ~np.eye(len(place), dtype=bool)
        focus = (self.sight - 0.45) / 2
        self.seen = others & (np.abs(self.p - focus * self.g) < focus + 0.45 + 2 * s.radius)
        labels = people["companions"]
        self.together = others & (labels == labels[:, None]) & (labels >= 0) & (self.against < 1)


def dodging(n, s):
    closing = n.pace * (n.g + n.room * (n.facing - n.g)) - n.velocity
    speed = np.sqrt(np.abs(closing) ** 2 + 0.01)
    meeting = n.p * closing.conj() / speed
    soon, side = meeting.real / speed, meeting.imag + s.keep_right * n.against
    width, beside = s.dodge_width + n.room * s.open_dodge_width, np.abs(side) - n.bodies
    urge = np.clip(10 * side, -1, 1) * unit(1 - (beside + 2 * s.radius) / width)
    urge *= unit(1 - soon / (s.foresight + n.room)) * unit(1 - n.gap / n.sight)
    urge *= s.dodging * np.maximum(n.against - 0.1, 0) * (closing / n.g).real / speed
    return -(urge * n.seen * ~n.together * (soon > 0) * ((n.p / n.g).real > 0)).sum(axis=1)


def company(n, s):
    weights = n.together * (n.distance < 3) / (0.1 + n.distance**2)
    weights /= weights.sum(axis=1, keepdims=True) + 1e-9
    offset, drift = n.p / n.g, (n.velocity - n.velocity[:, None]) / n.g
    left = s.companion_pull * (offset.imag - s.companion_distance * np.sign(offset.imag))
    left += s.companion_alignment * drift.imag
    faster = s.companion_waiting * offset.real + (n.pace.T - n.pace) / 2
    return (weights * left).sum(axis=1), (weights * faster).sum(axis=1)


def headings_and_paces(people, n, s):
    crowding = n.seen * unit(1 - n.gap / np.where(n.together, 0.3, s.spacing_range)) ** 2
    room, (left, faster) = unit(1 - crowding.sum(axis=1) / s.crowded) ** 2, company(n, s)
    left = room * left + dodging(n, s) * (1 + room * s.open_dodging)
    left -= s.spacing * (crowding * (n.p / n.g).imag / n.distance).sum(axis=1)
    aim = np.exp(1j * np.arctan(np.clip(left, -s.widest_turn, s.widest_turn)))
    bearing = vectors(people, "bearing_along", "bearing_left")
    bearing = 0.1 * aim + s.turn_time * room * unit(1 + bearing.real) * bearing
    pace = people["pace"]
    return n.way * bearing / np.abs(bearing), pace + np.clip(room * faster, -pace / 2, 0.3 * pace)


def allowed_speeds(people, n, s):
    funnel = people["funnel"][:, None]
    haste = unit((funnel - s.funnel_start) / s.funnel_span)
    rate = (1 + s.funnel_haste * haste) * (n.pace / 1.55) ** 0.25 / s.time_gap
    in_turn = n.against < np.clip(funnel / 3, 0.5, 0.999)
    leads = n.seen & in_turn & ((n.p * (n.way + n.g).conj()).real > 0)
    following = np.maximum(n.gap - s.standing_gap * (1 - haste), 0) * rate
    trust = n.room * np.where(n.together, 1, s.open_following)
    following += trust * np.maximum((n.velocity / n.facing).real, 0)
    lane = n.p / n.facing
    clear = unit((np.abs(lane.imag) / n.bodies - s.lane_width) / 0.2) ** 2
    allowed = np.where(leads, following, np.maximum(10 * n.gap * rate, s.passing_speed))
    allowed += n.pace * clear / (1 + 1e-6 - clear)
    blocks = n.seen & (lane.real > 0) & (leads | ~in_turn)
    return np.where(blocks, allowed, 1e3).min(axis=1), np.where(leads, n.gap, 9).min(axis=1)


def wanted_velocities(people, s):
    """The equations of docs/crowd-model.md, where there is no wall and nobody stands."""
    n = Pairs(people, s)
    heading, pace = headings_and_paces(people, n, s)
    allowed, leader_gap = allowed_speeds(people, n, s)
    free, pressed = pace / (1 + (pace / (allowed + 1e-9)) ** 6) ** (1 / 6), people["force"] / 350
    yielding = unit(1 - (leader_gap + 0.01) / s.yield_gap)
    backing = yielding * s.backing_speed * unit(2 - 2 * pressed)
    return (1 - yielding) * unit(2 - pressed) * free * heading - backing * n.way


def spring_forces(people, s):
    n, squeeze = Pairs(people, s), np.maximum.outer(*[people["squeeze"]] * 2)
    turned = 1 - s.shoulder_turn * np.clip(4 * (n.against - 1), 0, n.against)
    sideways = np.maximum(1 - squeeze, 0.65)
    bodies = np.maximum(n.bodies * turned * sideways, 1.3 * s.radius) * (1 - squeeze) / sideways
    overlaps = np.maximum(bodies - n.distance, 0) * ~np.eye(len(people), dtype=bool)
    return s.stiffness * overlaps.sum(axis=1)


@pytest.mark.parametrize("side", [7.0, 14.0, 90.0])
def test_choices_and_contacts_are_those_of_all_pairs(side):
    ends = {"a": box(-60, -60, -59, 60), "b": box(59, -60, 60, 60), "c": box(-9, 59, 9, 60)}
    exits = [Exit(name=name, area=shape) for name, shape in ends.items()]
    sim = Simulation(Plan(walkable=box(-60, -60, 60, 60), exits=exits), seed=0, sway=0.0)
    random = np.random.default_rng(0)
    for k, name in enumerate(ends):
        places = random.uniform(-side / 2, side / 2, (80, 2))
        places[:10] = places[10:20] + random.uniform(-1, 1, (10, 2))
        labels = np.append(np.tile(10 * k + np.arange(10), 2), np.full(60, -1))
        sim.add_people(places, to=name, companions=labels)
    sim.step(0.4)
    people = sim.state.arrays.people[0][sim.people.active[0]]
    sim.step(0.05)
    after, settings = sim.state.arrays.people[0][sim.people.active[0]], sim.settings
    wanted = wanted_velocities(people, settings)
    assert_allclose(vectors(after, "want_x", "want_y"), wanted, atol=3e-3)
    people["squeeze"] = after["squeeze"]
    expected = people["force"] + settings.dt * (spring_forces(people, settings) - people["force"])
    assert_allclose(after["force"], expected, rtol=1e-5, atol=2e-3)
    assert after["force"].any() or side > 50


@pytest.mark.parametrize("case", openings()[:3], ids=lambda case: case.name)
def test_openings_pass_the_measured_flows(case):
    assert abs(case.errors(range(200, 204))[0]) < 0.15


def test_a_crowd_with_twice_the_time_gap_would_not():
    assert openings()[1].errors(range(2), time_gap=2.1)[0] < -0.15
