"""A few of the thousand venues that `python -m baselines.venues` evacuates."""

import pytest

from baselines.venues import try_venue


@pytest.mark.parametrize(("people", "exits"), [(300, 3), (1, 1), (60, 2), (500, 7)])
def test_generated_venues_empty(people, exits):
    for seed in range(3):
        assert try_venue(seed, people, exits).unguided < 200
