"""A few of the thousand venues that `python -m baselines.venues` evacuates."""

import pytest

from baselines.venues import try_venue


@pytest.mark.parametrize(("people", "exits"), [(300, 3), (1, 1), (60, 2), (500, 7)])
def test_generated_venues_empty_with_signs_dark_or_lit(people, exits, monkeypatch):
    # A turnstile's queue would hide a slow jam.
    monkeypatch.setattr("crowd_gym.plans.generating.plan._WITH_TURNSTILE", 0)
    # With the default size, lit signs make oncomers meet along a wall in these venues.
    for seed in (3, 8, 19):
        trial = try_venue(seed, people, exits)
        assert max(trial.unguided, trial.guided) < 300


def test_a_venue_empties_even_if_signs_send_people_to_its_turnstile():
    trials = [try_venue(seed) for seed in (3, 8, 19)]
    assert 300 < max(trial.guided for trial in trials) < 1200
