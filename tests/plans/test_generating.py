"""Generated venues differ in all but their spaces, and are sound buildings."""

import gymnasium as gym
import numpy as np
import pytest
import shapely

from crowd_gym.errors import LimitError, SettingError
from crowd_gym.limits import MAX_GENERATED_EXITS, MAX_GENERATED_PEOPLE
from crowd_gym.plans import generate

SIZES = [(300, 3), (1, 1), (7, 2), (300, 5), (777, 8), (MAX_GENERATED_PEOPLE, MAX_GENERATED_EXITS)]


@pytest.fixture(scope="module", params=SIZES, ids=str)
def venues(request):
    people, exits = request.param
    return people, exits, [generate(seed, people, exits) for seed in range(25)]


def test_a_seed_gives_one_venue_and_each_seed_another():
    assert generate(5) == generate(np.uint64(5))
    assert len({generate(seed).walkable.wkb for seed in (*range(20), 2**64)}) == 21


def test_the_arguments_alone_decide_what_a_policy_sees_and_sets(venues):
    people, exits, plans = venues
    assert {(plan.head_count, len(plan.exits)) for plan in plans} == {(people, exits)}
    fittings = {
        (
            *plan.exit_names,
            *((sign.name, sign.exit) for sign in plan.signs),
            *(gate.name for gate in plan.gates),
        )
        for plan in plans
    }
    assert len(fittings) == 1


def test_a_wide_body_gets_everywhere_and_no_wall_is_a_sliver(venues):
    for plan in venues[2]:
        inner = plan.walkable.buffer(-0.44, join_style="mitre")
        assert inner.geom_type == "Polygon"
        assert all(inner.intersects(part.area) for part in plan.exits)
        assert inner.buffer(0.44, join_style="mitre").area == pytest.approx(plan.walkable.area)
        assert shapely.minimum_clearance(plan.walkable) > 0.09


def test_exits_lie_apart_and_gates_span_their_doorways(venues):
    for plan in venues[2]:
        areas = [part.area for part in plan.exits]
        assert len(shapely.get_parts(shapely.union_all(areas))) == len(areas)
        assert plan.walkable.covers(areas).all()
        for gate in plan.gates:
            assert plan.walkable.covers(gate.line)
            assert plan.walkable.boundary.distance(gate.line.boundary.geoms).max() < 1e-9


def test_at_most_one_of_several_side_exits_is_a_turnstile(venues):
    _, exits, plans = venues
    assert all(plan.exits[0].max_flow is None for plan in plans)
    counts = {sum(part.max_flow is not None for part in plan.exits) for plan in plans}
    assert counts == ({0, 1} if exits > 2 else {0})


def test_crowds_have_room(venues):
    for plan in venues[2]:
        for crowd in plan.crowds:
            count = sum(other.count for other in plan.crowds if other.area == crowd.area)
            assert count / plan.walkable.intersection(crowd.area).area < 2


def test_most_know_only_the_main_entrance_and_must_pass_a_sign_to_every_other_exit():
    for plan in map(generate, range(25)):
        strangers = [crowd for crowd in plan.crowds if crowd.knows == ("main",)]
        assert sum(crowd.count for crowd in strangers) > 0.4 * plan.head_count
        for name in plan.exit_names[1:]:
            seen = shapely.union_all([sign.area for sign in plan.signs if sign.exit == name])
            unseen = shapely.get_parts(plan.walkable - seen)
            (by_main,) = unseen[shapely.intersects(unseen, plan.exits[0].area)]
            assert not any(by_main.intersects(crowd.area) for crowd in strangers)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"seed": None}, SettingError),
        ({"seed": -1}, SettingError),
        ({"people": 0}, SettingError),
        ({"exits": 0}, SettingError),
        ({"exits": 2.5}, SettingError),
        ({"people": MAX_GENERATED_PEOPLE + 1}, LimitError),
        ({"exits": MAX_GENERATED_EXITS + 1}, LimitError),
    ],
)
def test_a_bad_argument_is_named(arguments, error):
    with pytest.raises(error, match=next(iter(arguments))):
        generate(**{"seed": 0} | arguments)


def test_a_set_of_generated_venues_is_meshed_once():
    env, venues = gym.make("CrowdEvacuation-v1", plan="generated:2").unwrapped, set()
    for seed in range(8):
        env.reset(seed=seed)
        venues.add(env.task.venue(0))
    assert len(venues) == 2
    assert {venue.plan for venue in venues} == {generate(0), generate(1)}
    assert repr(env.task.settings.plan) == "'generated:2'"
    for name in ("generated:", "generated:0", "generated:-1", "generated:many"):
        with pytest.raises(SettingError, match="a number of venues"):
            gym.make("CrowdEvacuation-v1", plan=name)
