"""Draw who walks with whom, on which journey, and when each arrives."""

from typing import NamedTuple

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.plans.parts import Inflow, People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.shares import Shares

_OWN_SHARE_OF_SPEED = 0.1
"""How much of its own difference from the first of its party a companion keeps. It is assumed."""


class Roster(NamedTuple):
    """One value for each person of a plan, in the order of `plan.people`."""

    leaders: Ints
    """The first person of each one's party, whose members are in a row. One alone leads itself."""
    journeys: Ints
    """A place in `plan.journeys`, or -1."""
    arrivals: Floats
    """When each is due, in seconds. Times ascend within an inflow, and are 0 in a crowd."""

    @property
    def companions(self) -> Ints:
        """A number that the members of a party share, or -1 for someone who walks alone."""
        return np.where(np.bincount(self.leaders)[self.leaders] > 1, self.leaders, -1)

    def shared(self, values: Array) -> Array:
        """Give everyone the value of their leader, such as its delay."""
        return np.asarray(values[self.leaders])

    def similar(self, speeds: Floats) -> Floats:
        """Give everyone about the speed of their leader."""
        return np.asarray(
            self.shared(speeds) + _OWN_SHARE_OF_SPEED * (speeds - self.shared(speeds))
        )


def draw_roster(plan: Plan, random: np.random.Generator) -> Roster:
    """Draw an episode's roster. Only `companions`, shares and Poisson arrivals use `random`."""
    count, first = plan.head_count, 0
    roster = Roster(np.zeros(count, int), np.zeros(count, int), np.zeros(count))
    for people in plan.people:
        sizes, rows = _party_sizes(people, random), slice(first, first + people.count)
        roster.leaders[rows] = np.repeat(first + np.cumsum(sizes) - sizes, sizes)
        roster.journeys[rows] = np.repeat(_journeys(plan, people, sizes, random), sizes)
        if isinstance(people, Inflow):
            roster.arrivals[rows] = arrival_times(people, random, sizes)
        first = rows.stop
    return roster


def arrival_times(inflow: Inflow, random: np.random.Generator, sizes: Ints | None = None) -> Floats:
    """When each person of an inflow is due, given the sizes of its parties if it has any."""
    sizes = np.ones(inflow.count, int) if sizes is None else sizes
    demand, is_steady = inflow.demand, inflow.arrivals == "steady"
    times = demand.steady_times(sizes) if is_steady else demand.poisson_times(sizes, random)
    return np.repeat(times, sizes)


def _party_sizes(people: People, random: np.random.Generator) -> Ints:
    """The last party is cut short to make the count."""
    if not isinstance(people.companions, Shares):
        return np.ones(people.count, int)
    sizes = np.array([*people.companions])
    # The shares are of people, so larger parties are rarer than their share.
    odds = people.companions.fractions / sizes
    ends = np.cumsum(random.choice(sizes, people.count, p=odds / odds.sum()))
    return np.diff(ends[ends < people.count], prepend=0, append=people.count)


def _journeys(plan: Plan, people: People, sizes: Ints, random: np.random.Generator) -> Ints:
    """Each party's journey. Shares are met as nearly as whole parties allow."""
    numbers = {journey.name: number for number, journey in enumerate(plan.journeys)}
    if not isinstance(people.journey, Shares):
        return np.full(len(sizes), numbers[str(people.journey)] if people.journey else -1)
    order, places = random.permutation(len(sizes)), np.empty(len(sizes))
    places[order] = np.cumsum(sizes[order]) - sizes[order] * random.random(len(sizes))
    bounds = np.cumsum(people.journey.fractions)[:-1] * people.count
    return np.asarray(
        np.array([numbers[name] for name in people.journey])[bounds.searchsorted(places)]
    )
