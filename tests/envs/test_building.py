"""`CrowdEvacuation-v1`: exits, signs, gates, inflows, floors and forces."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

from crowd_gym import errors
from crowd_gym.envs.evacuation.building_settings import CrowdSettings
from crowd_gym.physics.engine.local_fields import local_fields
from crowd_gym.plans import Exit, Floor, Gate, Inflow, MeasuringArea, MeasuringLine, Occupants, Plan

from evacuations import ACROSS, NEAR_WEST, V1, finish, passage, started
from random_buildings import random_building, two_floors
from random_plans import random_plan
from worlds import idle, play, random_actions, rollout


def exits(**west):
    return [dataclasses.replace(passage().exits[0], **west), passage().exits[1]]


def crowd(**keys):
    return [Occupants(**{"area": NEAR_WEST, "count": 40} | keys)]


def door(people=150):
    return Plan(
        walkable=box(0, 0, 8, 8) | box(8, 3.5, 10, 4.5),
        exits=[Exit(area=box(9.5, 3.5, 10, 4.5))],
        crowds=[Occupants(area=box(0, 0, 8, 8), count=people)],
    )


def test_people_use_the_exits_that_they_know_and_a_sign_teaches_another():
    plan = passage(crowds=crowd(knows=["east"]))
    assert finish(started(V1, plan))["exit_east"] == 40
    assert finish(started(V1, plan, compliance=1.0, sign_rate=0.5), (1, 0))["exit_west"] == 40


@pytest.mark.parametrize(("keys", "by_middle"), [({"knows": "east"}, 40), ({"exit": "east"}, 0)])
def test_people_leave_by_an_exit_that_they_step_into_unless_one_is_assigned(keys, by_middle):
    middle = Exit(name="middle", area=box(15, 0, 16, 4))
    info = finish(started(V1, passage(exits=[*exits(), middle], crowds=crowd(**keys))))
    assert (info["exit_middle"], info["evacuated"]) == (by_middle, 40)


@pytest.mark.parametrize("keys", [{}, {"exit": "west"}, {"knows": ["west"]}])
def test_everyone_reroutes_when_an_exit_closes(keys):
    env = started(V1, passage(exits=exits(closes_at=6.0), crowds=crowd(**keys)))
    idle(env, 3)
    before = env.unwrapped.task.report()["exit_west"][0]
    info = finish(env)
    assert 0 < before == info["exit_west"] < 40 == info["evacuated"]


def test_with_every_exit_closed_people_stand_and_stay():
    closed = [dataclasses.replace(part, closes_at=0.0) for part in passage().exits]
    env = started(V1, passage(exits=closed))
    start = env.unwrapped.crowd
    assert_array_equal(idle(env, 3).positions, start.positions)
    assert env.unwrapped.crowd.active.all()


@pytest.mark.parametrize(("cap", "urgency"), [(0.5, 0), (1.33, 0), (1.33, 1)])
def test_a_capped_exit_lets_out_just_its_flow(cap, urgency):
    plan = passage(exits=exits(max_flow=cap), crowds=crowd(exit="west"))
    env = started(V1, plan, urgency=urgency)
    idle(env, 3)
    before = env.unwrapped.task.report()["evacuated"][0]
    idle(env, 10)
    assert env.unwrapped.task.report()["evacuated"][0] - before == pytest.approx(20 * cap, abs=1)


def test_quickest_routes_share_two_doors_without_dithering_and_shortest_do_not():
    plan = Plan(
        walkable=box(0, 0, 16, 10) | box(10, 10, 10.8, 12) | box(14, 10, 14.8, 12),
        exits=[Exit(name=f"{x}", area=box(x, 11.5, x + 0.8, 12)) for x in (10, 14)],
        crowds=[Occupants(area=box(0, 0, 8, 10), count=250)],
    )
    shortest = finish(started(V1, plan, route_choice="shortest"))
    env, choices = started(V1, plan), []
    while not env.step(np.zeros(2))[2]:
        choices.append(env.unwrapped.task.sim.state.arrays.people["target"][0].copy())
    quickest = env.unwrapped.task.summary()
    assert shortest["exit_14"] == 0 and quickest["exits"]["14"] > 75
    assert quickest["clearance_time"] < 0.75 * shortest["clearance_time"]
    assert (np.diff(choices, axis=0) != 0).sum(axis=0).max() <= 3


def test_pushing_brings_forces_that_queueing_does_not():
    calm, pushing = (started(V1, door(), urgency=urgency) for urgency in (0, 1))
    assert idle(pushing, 10).forces.max() == pytest.approx(pushing.unwrapped.task.report()["force"])
    assert finish(calm)["peak_force"] < 1000 < 2500 < finish(pushing)["peak_force"]


def test_a_row_that_pushes_against_a_shut_gate_feels_the_sum_of_those_behind():
    plan = Plan(
        walkable=box(0, 0, 12, 0.36),
        exits=[Exit(area=box(11, 0, 12, 1))],
        crowds=[Occupants(area=box(0, 0, 9, 1), count=10, speed=1.3)],
        gates=[Gate(line=[(10, 0), (10, 0.36)])],
    )
    row = np.column_stack([9.5 - 0.4 * np.arange(10), np.full(10, 0.18)])
    in_line = dict.fromkeys(("radius_spread", "sway", "spacing", "wall_spacing", "friction"), 0.0)
    env = started(V1, plan, {"positions": row}, urgency=1.0, route_choice="shortest", **in_line)
    for _ in range(10):
        env.step(np.array([0, 1]))
    people, settings = env.unwrapped.task.sim.state.arrays.people[0], env.unwrapped.settings
    forward, aside = (
        people[k] * settings.mass / settings.relaxation_time for k in ("want_x", "want_y")
    )
    assert np.hypot(forward, aside)[1:] == pytest.approx(settings.push, rel=0.01)
    # Each is pushed by all behind it, pushes on with its own force added, and leans on a wall.
    expected = 2 * forward[::-1].cumsum()[::-1] - forward + np.abs(aside)
    assert_allclose(env.unwrapped.crowd.forces[1:], expected[1:], rtol=0.12)


@pytest.mark.parametrize("urgency", [0, 1])
def test_a_shut_gate_holds_everyone_and_opens_without_a_blow(urgency):
    env = started(
        V1, passage(crowds=crowd(exit="west"), gates=[Gate(line=ACROSS)]), urgency=urgency
    )
    for _ in range(15):
        held = env.step(np.array([0, 0, 1]))[4]
    assert held["evacuated"] == 0 and env.unwrapped.crowd.positions[:, 0].min() > 3
    info = finish(env)
    assert info["cleared"] and info["peak_force"] < held["peak_force"] + 200


def test_nobody_minds_a_crowd_behind_a_thin_wall():
    def track(others):
        plan = Plan(
            walkable=box(0, 0, 20, 3) - box(1, 0.6, 19, 0.61),
            exits=[
                Exit(name="w", area=box(0, 0, 0.5, 3)),
                Exit(name="e", area=box(19.5, 0, 20, 3)),
            ],
            crowds=[
                Occupants(area=box(2, 0, 3, 0.6), count=1, exit="e"),
                Occupants(area=others, count=40, exit="w"),
            ],
        )
        return idle(started(V1, plan, route_choice="shortest"), 3).positions[0]

    assert_array_equal(track(box(6, 0.61, 16, 1.7)), track(box(8, 1.5, 18, 3)))


def test_people_on_other_floors_are_not_felt():
    def run(upstairs):
        room, way_out = box(0, 0, 12, 3), box(11, 0, 12, 3)
        plan = Plan(
            floors=[Floor(name=f"{k}", walkable=room, elevation=2.5 * k) for k in (0, 1)],
            exits=[Exit(floor=f"{k}", area=way_out) for k in (0, 1)],
            crowds=[
                Occupants(floor="0", area=box(0, 0, 1, 3), count=1),
                Occupants(floor="1", area=upstairs, count=20),
            ],
        )
        return idle(started(V1, plan), 2)

    over, ahead = run(box(0, 0, 4, 3)), run(box(6, 0, 10, 3))
    assert_allclose(over.positions[0], ahead.positions[0], atol=1e-5)
    assert over.elevations.tolist() == [0] + [2.5] * 20 and over.floors.tolist() == [0] + [1] * 20


@pytest.mark.parametrize(
    ("rise", "going_up", "keys", "level_speed"),
    [
        (3.46, True, {}, 0.61),
        (3.46, False, {}, 0.694),
        (4.5, True, {"speed_up": 1.0}, 0.8),
        (0.0, True, {}, 1.34),
    ],
)
def test_stairs_are_walked_at_their_speeds(rise, going_up, keys, level_speed):
    env = started(V1, two_floors(rise, going_up, count=1, speed=1.34, **keys), substeps=10)
    crowds = [idle(env) for _ in range(70)]
    mid_flight = [each for each in crowds if 11.5 < each.positions[0, 0] < 14.5]
    speeds = [np.hypot(*each.velocities[0]) for each in mid_flight]
    assert np.mean(speeds) == pytest.approx(level_speed, rel=0.02)
    for each in mid_flight:
        assert each.floors[0] == 2
        assert each.elevations[0] == pytest.approx(rise * (each.positions[0, 0] - 10) / 6, abs=0.02)
    assert finish(env)["stair_flight"] == 1


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make_plan", [random_plan, random_building])
def test_everyone_gets_out_by_floors_and_stairs_alone(make_plan, seed):
    plan = make_plan(seed)
    env = started(V1, plan, urgency=seed % 3 / 2)
    task, frames = env.unwrapped.task, [env.unwrapped.crowd]
    task.film_stride = 2
    for _ in range(150):
        *_, terminated, _, info = env.step(np.zeros(env.action_space.shape))
        frames += task.frames()
        assert info["inside"] == env.unwrapped.crowd.active.sum()
        if terminated:
            break
    assert sum(info[f"exit_{name}"] for name in plan.exit_names) == plan.head_count
    here, floors, points = (
        np.array([getattr(frame, field) for frame in frames])
        for field in ("active", "floors", "positions")
    )
    walked = here[1:] & here[:-1]
    for number, level in enumerate(plan.levels):
        stays = walked & (floors[1:] == number) & (floors[:-1] == number)
        strides = shapely.linestrings(np.stack([points[:-1][stays], points[1:][stays]], axis=1))
        shapely.prepare(room := level.walkable.buffer(0.002))
        assert shapely.covers(room, strides).all()
    joined = {
        frozenset((number, plan.floor_number(name)))
        for number, stair in enumerate(plan.stairs, len(plan.storeys))
        for name in (stair.lower, stair.upper)
    }
    changes = walked & (floors[1:] != floors[:-1])
    assert (
        set(map(frozenset, zip(floors[1:][changes], floors[:-1][changes], strict=True))) == joined
    )


@pytest.mark.parametrize("plan", [random_building(1), "generated"])
def test_a_batch_equals_single_runs(plan):
    batch = gym.make_vec(V1, 3, plan=plan)
    batch.reset(seed=[4, 5, 6])
    single = gym.make(V1, plan=plan)
    actions = random_actions(single, 6)
    for action in actions:
        observations, *_ = batch.step(np.tile(action, (3, 1)))
    single.reset(seed=6)
    play(single, actions)
    assert_array_equal(observations[2], single.unwrapped.episodes.observe()[0])
    assert_array_equal(batch.unwrapped.task.crowd(2).positions, single.unwrapped.crowd.positions)


def test_each_episode_of_a_generated_plan_has_its_own_venue():
    env, plans = gym.make(V1, plan="generated"), []
    for seed in (0, None, 0):
        env.reset(seed=seed)
        plans.append(env.unwrapped.task.plan_of(0))
        assert shapely.contains_xy(plans[-1].walkable, env.unwrapped.crowd.positions).all()
    assert plans[0] == plans[2] != plans[1]
    with pytest.raises(errors.SettingError, match="need CrowdEvacuation-v1"):
        gym.make("CrowdEvacuation-v0", plan="generated")


def test_the_steps_length_does_not_change_the_crowd():
    long, short = (started(V1, door(60), substeps=substeps) for substeps in (40, 5))
    assert_allclose(idle(short, 16).positions, idle(long, 2).positions, atol=0.01)


def test_pressure_and_areas_agree_with_the_general_measures():
    area = MeasuringArea(name="a", area=box(5, 2, 8, 6) - box(6, 3, 7, 4))
    env = started(V1, dataclasses.replace(door(), areas=[area]))
    now, task = idle(env, 3), env.unwrapped.task
    density, variance = local_fields(task.walkers, task.spaces, 1.0, task.workshop)
    there, info = now.active & shapely.contains_xy(area.area, now.positions), task.report()
    assert info["pressure"] == pytest.approx((density * variance).max(), rel=1e-3)
    assert info["density_a"] == pytest.approx(there.sum() / 11)
    assert info["speed_a"] == pytest.approx(np.hypot(*now.velocities[there].T).mean(), rel=1e-5)


def test_those_kept_outside_cost_as_much_as_those_on_the_floor():
    inflow = Inflow(area=box(20, 1, 20.2, 1.2), count=50, rate=1000)
    env = started(V1, passage(crowds=[], inflows=[inflow]), pressure_weight=0.0)
    idle(env)
    _, reward, *_, info = env.step(np.zeros(2))
    assert info["inside"] < 20 and reward == pytest.approx(-2 / 60)


def test_the_flux_at_a_line_adds_up_to_those_who_crossed_it():
    env = started(V1, passage(lines=[MeasuringLine(name="l", line=ACROSS)]))
    through = 0.0
    for _ in range(10):
        idle(env)
        through += 2 * env.unwrapped.task.door_flux()[0][0, 0]
    assert through == 40 == env.unwrapped.task.report()["line_l"]


def test_a_heap_of_bodies_is_refused_and_no_contact_is_dropped():
    env = started(V1, door(200), {"positions": np.full((200, 2), 4.0)})
    with pytest.raises(errors.OverfullError, match="on top of each other"):
        idle(env)


def test_positions_on_a_map_are_kept_to_the_millimetre():
    corner = np.array([500_000.0, 5_700_000.0])
    room = shapely.affinity.translate(box(0, 0, 10, 4), *corner)
    plan = Plan(
        walkable=room, exits=[Exit(area=room - room.buffer(-0.5))], crowds=crowd(area=room, count=1)
    )
    env = started(V1, plan, {"positions": [corner + 1.234]})
    assert_allclose(env.unwrapped.crowd.positions[0] - corner, 1.234, atol=1e-3)


def test_every_constant_changes_the_run():
    usual = {"plan": random_building(1, 90), "urgency": 0.3, "substeps": 100}
    run = rollout(gym.make(V1, **usual))
    for field in dataclasses.fields(CrowdSettings):
        # Nobody here has companions, and `merging_gap` is only kept for older scenarios.
        if field.type is float and not field.name.startswith(("urgency", "companion", "merging")):
            changed = gym.make(V1, **usual, **{field.name: 0.8 * field.default})
            assert not np.array_equal(rollout(changed), run), field.name


@pytest.mark.parametrize("urgency", [0, 1])
def test_two_who_meet_exactly_in_line_get_past_in_the_end(urgency):
    ends = {"w": box(0, 0, 1, 1), "e": box(7, 0, 8, 1)}
    plan = Plan(
        walkable=box(0, 0, 8, 0.345),
        exits=[Exit(name=name, area=area) for name, area in ends.items()],
        crowds=[Occupants(area=box(2, 0, 6, 1), count=1, speed=1.3, exit=name) for name in "ew"],
    )
    places = {"positions": [(3, 0.1725), (5, 0.1725)]}
    env = started(
        V1, plan, places, urgency=urgency, sway=0.0, keep_right=0.0, max_episode_steps=100
    )
    assert finish(env)["cleared"]


def test_positions_on_other_floors_and_stairs_are_taken_back():
    env = gym.make("CrowdEvacuation-v1", plan=two_floors())
    env.reset(seed=0)
    wanted = idle(env, 7)
    assert {0, 2} <= set(wanted.floors.tolist())
    env.reset(seed=0, options={"positions": wanted.positions})
    assert (env.unwrapped.crowd.floors == wanted.floors).all()
    np.testing.assert_allclose(env.unwrapped.crowd.elevations, wanted.elevations, atol=0.05)
    assert not idle(env, 40).active.any()
