"""Model-predictive control: try sequences of actions on copies of a world, and follow the best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.control.interface import Interface, nearest_choices
from crowd_gym.errors import PolicyError, unknown_name
from crowd_gym.limits import MAX_PLANNED_ACTIONS, check_limit
from crowd_gym.settings import whole_number

_SHARE_FOLLOWED = 1 / 3
"""Of the steps that a search has looked at, those that are taken before the next search."""


@dataclass(frozen=True)
class _Course:
    """The best sequence that a search found for one episode."""

    episode: int
    first_step: int
    searched_steps: int
    sequence: Floats
    """(horizon, action size + 1): an action, and the weight of the script that is added to it."""

    def covers(self, step: int) -> bool:
        return 0 < step - self.first_step < round(_SHARE_FOLLOWED * self.searched_steps)

    def remainder(self, step: int) -> Floats:
        """The sequence from a step on, with its last action held."""
        rows = np.arange(len(self.sequence)) + step - self.first_step
        return self.sequence[np.minimum(rows, len(self.sequence) - 1)]


class Planner:
    """Plans each world in turn on a batch of copies, at about three episodes' cost a copy.

    The candidates are doing nothing, the script, the rest of the last best sequence, variations
    of that, and new held actions. Doing nothing wins a tie. All copies share one fresh random
    stream, so luck decides nothing between them, and they know nothing of the real world's.

    Args:
        interface: The environment, which is only read.
        seed: Seeds the candidates and the copies' streams.
        copies: How many sequences each search tries.
        horizon: How many steps it looks ahead, if not the task's `foresight`.
    """

    def __init__(
        self,
        interface: Interface,
        seed: int | None,
        copies: int = 16,
        horizon: int | None = None,
        **others: Any,
    ) -> None:
        for name in others:
            raise PolicyError(unknown_name("planner option", name, ("copies", "horizon")))
        self._interface, task = interface, interface.task
        copies = whole_number("copies", copies, 4)
        self._horizon = whole_number("horizon", task.foresight if horizon is None else horizon, 1)
        values = copies * self._horizon * task.action_size
        check_limit("copies times horizon times action size", values, MAX_PLANNED_ACTIONS)
        self._seed = np.random.SeedSequence(seed).entropy
        self._copies = interface.episodes.blank_copies(copies)
        self._courses: dict[int, _Course] = {}

    def __call__(self, rows: Any) -> Floats:
        """Return an action for each world, as it is now. The observations are only counted."""
        self._interface.require_all_rows(rows, "The planner")
        episodes, task = self._interface.episodes, self._interface.task
        planned = np.zeros((task.worlds, task.action_size + 1), np.float32)
        for world in np.flatnonzero(~(task.checked_finished() | episodes.truncated())).tolist():
            step = int(task.ticks[world]) // task.settings.substeps
            course = self._courses.get(world)
            if course and (course.episode != task.keys[world] or step <= course.first_step):
                # Asked twice in one step, it answers the same.
                again = course.episode == task.keys[world] and step == course.first_step > 0
                course = course if again else None
            if course is None or not (course.covers(step) or step == course.first_step):
                course = self._courses[world] = self._search(world, step, course)
            planned[world] = course.remainder(step)[0]
        return self._actions(planned, episodes)

    def _search(self, world: int, step: int, last: _Course | None) -> _Course:
        random = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=[step]))
        real, copies = self._interface.task, self._copies
        copies.task.copy_worlds(real, np.full(copies.task.worlds, world))
        copies.task.keys[:] = random.integers(2**63)
        sequences = self._candidates(random, step, last)
        returns, searched = self._try(sequences)
        return _Course(int(real.keys[world]), step, searched, sequences[returns.argmax()])

    def _try(self, sequences: Floats) -> tuple[Floats, int]:
        """Return each sequence's return, and the number of steps that it took to tell the best."""
        copies = self._copies
        returns, running = np.zeros(len(sequences)), np.ones(len(sequences), bool)
        for step in range(self._horizon):
            actions = self._actions(sequences[:, step], copies)
            rewards = np.where(running, copies.step(actions, actions.shape), 0)
            returns += rewards
            running &= ~copies.task.checked_finished()
            # Those who are behind one that has finished, and still losing, won't catch up.
            if not running[returns.argmax()] and (rewards[running] <= 0).all():
                break
        return returns, step + 1

    def _actions(self, planned: Floats, episodes: Any) -> Floats:
        actions, weights, choices = planned[:, :-1], planned[:, -1:], self._interface.choices
        if weights.any():
            actions = actions + weights * episodes.task.scripted(episodes.observe_own())
        actions = actions.clip(-1, 1).astype(np.float32)
        return actions if choices is None else choices[nearest_choices(choices, actions)]

    def _candidates(self, random: np.random.Generator, step: int, last: _Course | None) -> Floats:
        count, size = self._copies.task.worlds, self._copies.task.action_size
        sequences = np.zeros((count, self._horizon, size + 1), np.float32)
        sequences[1, :, -1] = 1
        best = sequences[1] if last is None else last.remainder(step)
        # The steps that are worth varying: those that are likely to be looked at.
        span = self._horizon if last is None else last.searched_steps
        first_new = 2 if last is None else 3
        sequences[2] = best
        for number, sequence in enumerate(sequences[first_new:]):
            switch = int(np.exp(random.uniform(0, np.log(span + 1))))
            if number % 2:
                sequence[:] = best
                part = sequence[:switch] if random.random() < 0.5 else sequence[switch // 2 :]
                part[:, random.integers(size)] = _levels(random, 1)
            else:
                sequence[:switch, :-1] = _levels(random, size)
                sequence[switch:] = best[switch:]
        return sequences


def _levels(random: np.random.Generator, count: int) -> Floats:
    """Values for an action, of which a fair share are nothing or all."""
    return np.asarray(random.uniform(-1.5, 1.5, count).clip(-1, 1) * (random.random(count) < 0.8))
