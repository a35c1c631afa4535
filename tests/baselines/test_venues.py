"""A few of the thousand venues that `python -m baselines.venues` evacuates."""

import pytest

from baselines.venues import try_venue


@pytest.mark.parametrize(("people", "exits"), [(300, 3), (1, 1), (60, 2), (500, 7)])
def test_generated_venues_empty_with_signs_dark_or_lit(people, exits):
    # With the default size, lit signs make oncomers meet along a wall in these venues.
    for seed in (3, 8, 19):
        trial = try_venue(seed, people, exits)
        assert max(trial.unguided, trial.guided) < 300
