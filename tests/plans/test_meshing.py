"""The mesh and its routes: results follow from what was drawn, not from how it is computed."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import affinity, box

from crowd_gym import errors
from crowd_gym.physics.models.people.state import FUNNEL, PRICE
from crowd_gym.plans import Exit, Gate, Inflow, MeasuringLine, Occupants, Plan
from crowd_gym.plans.meshing.venue import Venue

from evacuations import V1, finish, started
from random_buildings import random_building
from random_plans import random_plan
from worlds import idle

RADIUS_M = 0.167


def outcome(walkable, exit_area, crowd_area, count=8, **more):
    parts = {key: more.pop(key) for key in ("lines", "gates") if key in more}
    crowds = [Occupants(area=crowd_area, count=count)]
    plan = Plan(walkable=walkable, exits=[Exit(area=exit_area)], crowds=crowds, **parts)
    action = more.pop("action", 0)
    return finish(started(V1, plan, max_episode_steps=40, **more), action)


@pytest.mark.parametrize("plan", [*map(random_plan, (0, 19)), *map(random_building, (0, 3))])
def test_the_triangles_cover_the_regions_and_join_up(plan):
    venue = Venue(plan, RADIUS_M)
    mesh, shapes = venue.mesh, venue.regions.shapes
    assert np.bincount(venue.site.levels, mesh.frames[:, 6]) == pytest.approx(
        shapely.area(shapes), abs=0.02
    )
    ends = [mesh.nodes[np.roll(mesh.corners, -k, axis=1)[mesh.across < 0], :2] for k in (1, 2)]
    mouths = 2 * sum(mouth.line.length for mouth in venue.regions.mouths)
    rim = np.hypot(*(ends[1] - ends[0]).T).sum()
    assert rim == pytest.approx(shapely.length(shapes).sum() - mouths, abs=0.05)


@pytest.mark.kernels
def test_a_point_off_the_mesh_finds_the_nearest_edge_also_round_a_corner():
    venue = Venue(random_plan(5), RADIUS_M)
    region, random = venue.regions.shapes[0], np.random.default_rng(0)
    points = shapely.get_coordinates(region).repeat(60, axis=0)
    points += random.uniform(-0.07, 0.07, points.shape)
    _, gaps = venue.locate(points, 0)
    assert gaps == pytest.approx(shapely.distance(region, shapely.points(points)), abs=0.021)


def test_distances_are_those_on_foot_and_a_corridor_is_no_funnel():
    floor = box(0, 0, 60, 3) | box(57, 0, 60, 40)
    plan = Plan(
        walkable=floor,
        exits=[Exit(area=box(57, 39, 60, 40))],
        crowds=[Occupants(area=floor, count=1)],
    )
    venue = Venue(plan, RADIUS_M)
    (x, y, _), ways = venue.mesh.nodes.T, venue.site.calm_ways[0]
    corner, far = (57 + RADIUS_M, 3 - RADIUS_M), (x > 20) & (x < 40)
    expected = np.hypot(x - corner[0], y - corner[1]) + 39 - corner[1]
    assert ways[far, PRICE] == pytest.approx(expected[far], rel=0.01)
    assert ways[far, FUNNEL] == pytest.approx(1, abs=0.05)


def test_the_mesh_grows_with_the_walls_and_not_with_the_area():
    def nodes(side, pillars):
        holes = shapely.union_all([box(3 * k + 3, 5, 3 * k + 4, 6) for k in range(pillars)])
        plan = Plan(
            walkable=box(0, 0, side, side) - holes,
            exits=[Exit(area=box(0, 0, 1, 1))],
            crowds=[Occupants(area=box(1, 1, 2, 2), count=1)],
        )
        return len(Venue(plan, RADIUS_M).mesh.nodes)

    assert nodes(5000, 20) < 1.3 * nodes(100, 20) < 13 * nodes(100, 2)


@pytest.mark.parametrize("depth", [0.01, 0.1, 0.19])
@pytest.mark.parametrize("angle", [0, 33])
def test_an_exit_that_a_body_can_only_touch_works_and_its_edge_counts_everyone(depth, angle):
    def turned(shape):
        return affinity.rotate(shape, angle, origin=(0, 0))

    edge = MeasuringLine(
        name="edge", line=turned(shapely.LineString([(8 - depth, 0), (8 - depth, 6)]))
    )
    info = outcome(
        *map(turned, (box(0, 0, 8, 6), box(8 - depth, 0, 8, 6), box(0, 0, 4, 6))), lines=[edge]
    )
    assert info["evacuated"] == info["line_edge"] == 8


@pytest.mark.parametrize("left", [4.7, 4.99, 5.02])
def test_nobody_leaves_through_a_thin_wall(left, recwarn):
    lines = [MeasuringLine(name="round", line=[(5.01, 5), (5.01, 7)])]
    floor = box(0, 0, 9, 7) - box(5, 0, 5.02, 5)
    info = outcome(floor, box(left, 0, 7, 2), box(1, 0, 4, 2), lines=lines)
    assert info["evacuated"] == info["line_round"] == 8
    assert any("pokes through a wall" in str(each.message) for each in recwarn) == (left < 5)


@pytest.mark.parametrize(
    ("slit", "radius", "through"), [(0.32, 0.167, 0), (0.36, 0.167, 8), (0.5, 0.3, 0)]
)
def test_a_gap_is_used_if_and_only_if_a_body_fits(slit, radius, through):
    floor = box(0, 0, 10, 14) - (box(5, 0, 5.1, 12) - box(5, 2, 5.1, 2 + slit))
    lines = [MeasuringLine(name="slit", line=[(5.05, 2), (5.05, 2 + slit)])]
    info = outcome(
        floor,
        box(9, 1, 10, 3),
        box(0, 0, 4, 4),
        lines=lines,
        radius=radius,
        route_choice="shortest",
    )
    assert (info["evacuated"], info["line_slit"]) == (8, through)


def test_a_gap_between_two_facing_corners_is_open():
    floor = box(0, 0, 10, 6) - box(3, 0, 5, 3) - box(5.3, 3.3, 7, 6)
    assert outcome(floor, box(9, 0, 10, 6), box(0, 0, 3, 6))["cleared"]


@pytest.mark.parametrize(("gap", "is_passed"), [(0.05, False), (0.3, False), (0.9, True)])
def test_a_shut_gate_is_passed_only_where_it_leaves_room_for_a_body(gap, is_passed):
    gates = [Gate(line=[(6, gap), (6, 3 - gap)])]
    info = outcome(
        box(0, 0, 9, 3), box(8, 0, 9, 3), box(0, 0, 4, 0.6), gates=gates, action=(0, 1), urgency=1.0
    )
    assert (info["evacuated"] > 0) == is_passed


def test_an_inflow_at_a_spot_against_a_wall_keeps_its_rate():
    inflow = Inflow(area=box(0, 0, 0.1, 0.1), count=100, rate=0.6)
    plan = Plan(walkable=box(0, 0, 9, 3), exits=[Exit(area=box(8, 0, 9, 3))], inflows=[inflow])
    env = started(V1, plan)
    idle(env, 15)
    assert env.unwrapped.task.departed().sum() + env.unwrapped.crowd.active.sum() == 19


def flow(exit_depth=2.5, angle=0, origin=(0, 0)):
    def placed(shape):
        return affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), *origin)

    plan = Plan(
        walkable=placed(box(-3, 0, 3, 6) | box(-0.5, -1, 0.5, 0) | box(-3, -4, 3, -1)),
        exits=[Exit(area=placed(box(-3, -4, 3, -exit_depth)))],
        crowds=[Occupants(area=placed(box(-3, 0, 3, 6)), count=90)],
        lines=[MeasuringLine(line=placed(shapely.LineString([(-0.5, 0), (0.5, 0)])))],
    )
    envs = gym.make_vec(V1, 10, plan=plan, substeps=1200).unwrapped
    envs.reset(seed=0)
    envs.task.step(np.zeros((10, 1), np.float32))
    return np.mean([60 / np.ptp(envs.task.crossing_times(k)["1"][[15, 75]]) for k in range(10)])


@pytest.mark.parametrize(
    "change", [{"exit_depth": 0.01}, {"angle": 37}, {"origin": (4e5, 6e6)}], ids=str
)
def test_a_doors_flow_is_the_same_wherever_its_exit_is_drawn_and_however_it_lies(change):
    assert flow(**change) == pytest.approx(flow(), rel=0.05)


def test_a_crowd_that_is_cut_off_is_named_with_its_place():
    with pytest.raises(errors.SettingError, match=r"crowds '1': Exit '1' is unreachable from \(2"):
        outcome(box(0, 0, 9, 3) - box(4, 0.2, 5, 3), box(8, 0, 9, 3), box(0, 0, 4, 3))


def test_one_person_fits_in_an_area_of_any_size():
    assert outcome(box(0, 0, 9, 3), box(8, 0, 9, 3), box(1, 1, 1.04, 1.04), count=1)["cleared"]
