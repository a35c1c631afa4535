"""How people move on a floor plan: the kernels, the routes, and what must hold on any floor."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely import affinity, box

from baselines.experiments import floors
from baselines.experiments.v0 import cases, haste
from baselines.experiments.v0.calibrate import RANGES
from crowd_gym.envs.evacuation.v0.routes import find_routes
from crowd_gym.envs.evacuation.v0.settings import EvacuationSettings
from crowd_gym.physics.models.social_force import DESIRED_SPEED, RADIUS
from crowd_gym.physics.rows import GOAL_X, GOAL_Y
from crowd_gym.plans import Exit, Occupants, Plan

import reference
import speed_model
from random_plans import random_plan
from worlds import idle, random_actions

ENV_ID = "CrowdEvacuation-v0"
SEEDS = range(3)


def started(plan, options=None, **settings):
    env = gym.make(ENV_ID, plan=plan, max_episode_steps=-1, **settings)
    env.reset(seed=0, options=options)
    return env, env.unwrapped.task


def all_at_once(plan):
    crowds = [dataclasses.replace(crowd, delay=0) for crowd in plan.crowds]
    return dataclasses.replace(plan, crowds=crowds, inflows=())


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(4))
def test_the_speed_model_against_all_pairs(seed):
    plan = all_at_once(random_plan(seed, 150))
    env, task = started(plan, substeps=1, radius_spread=0.02, patience=0.3)
    squeezers = 0
    for _ in range(12):
        before = idle(env, 25)
        expected, girth, covered = speed_model.step(
            task.settings, task.walkers[0], task.reach(task.settings)
        )
        after = idle(env)
        free = after.active[before.active] & covered
        assert_allclose(after.velocities[before.active][free], expected[free], atol=2e-3)
        squeezers += (girth[free] < 1).sum()
    assert squeezers > 0


@pytest.mark.kernels
def test_social_force_on_a_plan_against_all_pairs():
    plan = Plan(
        walkable=box(0, 0, 12, 4),
        exits=[Exit(area=box(11.5, 1.5, 12, 2.5))],
        crowds=[Occupants(area=box(0, 0, 6, 4), count=35)],
    )
    env, task = started(plan, model="social_force", preset="helbing_2000", substeps=1)
    crowd, table = idle(env, 100), task.walkers[0].astype(float)
    x = crowd.positions
    walls = [x * (1, 0) + (0, y) for y in (0, 4)] + [x * (0, 1) + (end, 0) for end in (0, 12)]
    bodies, goals = table[[RADIUS, DESIRED_SPEED]], table[GOAL_X : GOAL_Y + 1].T
    expected = reference.social_force_step(task.settings, crowd, *bodies, goals, (0, 0), walls)
    assert_allclose(idle(env).velocities, expected, atol=1e-4)


def check_episode(plan, steps, actions=None, **settings):
    """Watch every substep, and return the last info."""
    env, task = started(plan, **settings)
    task.film_stride, last = 1, env.unwrapped.crowd
    gone = np.zeros(plan.head_count, bool)
    for action in np.zeros((steps, task.action_size)) if actions is None else actions:
        _, _, cleared, _, info = env.step(action)
        frames = [last, *task.frames()]
        x, active = (np.array([vars(f)[key] for f in frames]) for key in ("positions", "active"))
        strides = np.stack([x[:-1], x[1:]], axis=2)[active[:-1]]
        assert not shapely.intersects(plan.walkable.boundary, shapely.linestrings(strides)).any()
        assert shapely.contains_xy(plan.walkable, x[active]).all()
        leaving = active[0] & ~active[-1]
        exits = shapely.union_all([part.area for part in plan.exits])
        assert shapely.dwithin(exits, shapely.points(x[-1, leaving]), 0.2).all()
        gone |= leaving
        last = env.unwrapped.crowd
        assert not (gone & last.active).any()
        assert (info["inside"], info["evacuated"]) == (last.active.sum(), gone.sum())
        assert sum(info[f"exit_{name}"] for name in plan.exit_names) == gone.sum()
        if cleared:
            break
    return info


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(25))
def test_on_any_floor_everyone_gets_out_and_nobody_through_a_wall(seed):
    plan = random_plan(seed)
    assert check_episode(plan, 100)["evacuated"] == plan.head_count


@pytest.mark.parametrize("seed", range(25, 29))
def test_everyone_gets_out_after_signs_have_sent_them_to_and_fro(seed):
    plan = random_plan(seed)
    actions = np.vstack([random_actions(started(plan)[0], 10, seed), np.zeros((100, 2))])
    assert check_episode(plan, 110, actions, sign_rate=0.5)["cleared"]


@pytest.mark.kernels
@pytest.mark.parametrize("model", ["collision_free", "social_force"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_rushing_crush_pushes_nobody_through_a_wall(model, seed):
    settings = {"model": model, "desired_speed": 5.0, "radius": 0.2, "dt": 0.008, "substeps": 100}
    settings |= {"preset": "helbing_2000"} if model == "social_force" else {}
    assert check_episode(random_plan(seed, 150), 8, **settings)["evacuated"] > 0


@pytest.mark.parametrize("width", [0.45, 0.5, 0.7, 1.0])
def test_two_who_stand_level_before_a_door_or_face_to_face_in_it_get_through(width):
    floor = box(-3, -3, 3, 3) - (box(-0.5, -4, 0.5, 4) - box(-1, -width / 2, 1, width / 2))
    exits = [Exit(name="w", area=box(-3, -3, -2.5, 3)), Exit(name="e", area=box(2.5, -3, 3, 3))]
    for second, positions in (("e", [(-1, 0.5), (-1, -0.5)]), ("w", [(-1, 0), (1, 0)])):
        crowds = [Occupants(area=floor, count=1, exit=name) for name in ("e", second)]
        plan = Plan(walkable=floor, exits=exits, crowds=crowds)
        env, _ = started(plan, {"positions": positions}, speed_spread=0)
        assert not idle(env, 15).active.any()


@pytest.mark.parametrize("model", ["collision_free", "social_force"])
def test_those_on_one_spot_part(model):
    plan = floors.filled_corridor(4, 200, 5 / 800)
    env, _ = started(plan, {"positions": [(50, 2)] * 5}, model=model)
    assert reference.separations(idle(env, 2).positions)[0].min() > 0.25


@pytest.mark.parametrize("model", ["collision_free", "social_force"])
def test_nobody_is_felt_through_a_thin_wall(model):
    floor, ends = box(0, 0, 20, 2) - box(-1, 1, 19, 1.01), []
    crowd, way_out = Occupants(area=floor, count=2), Exit(area=box(19.5, 0, 20, 2))
    for other in ((1.2, 1.3), (10, 1.3)):
        plan = Plan(walkable=floor, exits=[way_out], crowds=[crowd])
        env, _ = started(plan, {"positions": [(1, 0.7), other]}, model=model)
        ends.append(idle(env).positions[0])
    assert_array_equal(*ends)


@pytest.mark.parametrize("angle", [0, 17, 45])
def test_a_route_round_a_corner_is_nearly_the_shortest_at_any_angle(angle):
    floor, way_out, start = (
        affinity.rotate(shape, angle, origin=(0, 0))
        for shape in (
            box(0, 0, 20, 20) - box(-1, 9, 10, 11),
            box(0, 19, 1, 20),
            shapely.Point(1, 1),
        )
    )
    routes = find_routes(floor, (way_out,))
    found = routes.distances[0, routes.raster.cells_at(np.array([start.x]), np.array([start.y]))]
    assert 1 <= found[0] / (2 * np.hypot(9, 8) + 2) < 1.05


def test_in_great_haste_friction_holds_up_a_door():
    gripping, smooth = (haste.leaving_times(5, range(2), **v) for v in haste.VARIANTS.values())
    assert gripping.min() > 2 * smooth.max()


PUBLISHED = cases.cases_for(1.16, 7.17, (0.5, 1.34), (3.06, 0.34), (1.0, 1.02))


@pytest.mark.parametrize(
    "case", [*PUBLISHED, *cases.other_widths(PUBLISHED)[1::2]], ids=lambda case: case.name
)
def test_the_defaults_agree_with_measured_crowds(case):
    run = case.simulate(range(200, 204))
    assert case.accepts(run), run


def test_jupedsims_default_bodies_would_not_agree():
    gate = PUBLISHED[0]
    assert not gate.accepts(gate.simulate(range(2), radius=0.2, time_gap=1.0, desired_speed=1.2))


def test_the_figures_above_are_those_of_the_recordings(data_folder):
    found, quoted = (
        [(case.at, case.measured) for case in some]
        for some in (cases.read_cases(data_folder), PUBLISHED)
    )
    assert_allclose(found, quoted, rtol=0.01)


def test_the_fit_covers_just_the_settings_marked_as_calibrated():
    fields = dataclasses.fields(EvacuationSettings)
    marked = {f.name: f.default for f in fields if f.metadata["about"].source == "calibrated"}
    assert marked.keys() == RANGES.keys()
    assert all(low < marked[name] < high for name, (low, high) in RANGES.items())
