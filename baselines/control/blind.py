"""Rivals that see nothing: constants, timers, and a policy's actions from other episodes."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np

import crowd_gym
from baselines.control.playing import Results, play, tuning_score
from crowd_gym.arrays import Floats
from crowd_gym.control.policies import Policy
from crowd_gym.evaluation import evaluate

Action = tuple[float, ...]
Settings = Mapping[str, Any]
Candidate = TypeVar("Candidate")
REPLAYS = ("replay", "mean replay")
_REFINEMENTS = (0.5, 0.25, 0.12, 0.06)
_PERIODS, _FOR_EVER = (1, 4, 15), 10**9


class Timer(NamedTuple):
    """Goes round some actions, and holds each for its number of steps."""

    actions: tuple[Action, ...]
    steps: tuple[int, ...]

    def start(self) -> Policy:
        """A policy for one batch of episodes."""
        ends = np.cumsum(self.steps)
        phases = (np.searchsorted(ends, step % ends[-1], "right") for step in itertools.count())
        return _following(np.array(self.actions[phase]) for phase in phases)

    def neighbours(self) -> Iterator["Timer"]:
        """Longer, shorter, stronger and weaker ones. The two phases of a pair also change alone."""
        count = len(self.steps)
        for chosen in np.vstack([np.ones(count), *np.eye(count)[: 2 * (count == 2)]]) > 0:
            for factor in (0.7, 1.4):
                longer = np.floor(np.multiply(self.steps, factor) + (factor > 1)).clip(1)
                steps = np.where(chosen & (np.array(self.steps) < _FOR_EVER), longer, self.steps)
                yield self._replace(steps=tuple(steps.astype(int).tolist()))
                scaled = np.where(chosen[:, None], factor, 1) * self.actions
                yield self._replace(actions=_as_actions(scaled))


def best_constant(env_id: str, settings: Settings, tuning_episodes: int) -> Action:
    """Search a grid of actions. Then step along each axis while that helps."""
    score = functools.cache(
        lambda action: tuning_score(env_id, _holding(action), tuning_episodes, **settings)
    )
    task = gym.make(env_id).get_wrapper_attr("task")
    size = 2 if settings.get("per_walker") else task.action_size
    grid = itertools.product(np.linspace(-1, 1, 5 if size <= 2 else 3), repeat=size)
    best = max(_as_actions(list(grid)), key=score)
    axes = np.eye(len(best))

    def moves(action: Action, step: float) -> Iterable[Action]:
        return _as_actions(action + step * np.vstack([axes, -axes]))

    for step in _REFINEMENTS:
        best = _climb(best, functools.partial(moves, step=step), score)
    return best


def best_timer(env_id: str, settings: Settings, tuning_episodes: int, constant: Action) -> Timer:
    """Try timers of every kind, and refine the best one."""
    score = functools.cache(
        lambda timer: tuning_score(env_id, timer.start(), tuning_episodes, **settings)
    )
    return _climb(max(timers(constant), key=score), Timer.neighbours, score)


def timers(constant: Action) -> Iterator[Timer]:
    """Flipping, pulsing, acting only early or only late, and gates that take turns."""
    size = len(constant)
    strongest = np.divide(constant, max(*np.abs(constant), 1e-9))
    axes = np.eye(size) if size <= 3 else [np.ones(size)] * (not any(constant))
    rest = (0.0,) * size
    for push in dict.fromkeys(each for each in _as_actions([strongest, *axes]) if any(each)):
        (back,) = _as_actions([np.negative(push)])
        for steps in _PERIODS:
            yield Timer((push, back), (steps, steps))
            yield Timer((push, rest), (steps, steps))
        for held in dict.fromkeys((rest, constant)):
            yield Timer((push, held), (_PERIODS[-1], _FOR_EVER))
        yield Timer((rest, push), (_PERIODS[-1], _FOR_EVER))
    if size > 2 and any(constant):
        for share, steps in itertools.product((0, 0.5), _PERIODS[:2]):
            turns = np.where(np.eye(size), share * np.array(constant), np.sign(constant))
            yield Timer(_as_actions(turns), (steps,) * size)


def tuned_rivals(
    env_id: str,
    settings: Settings,
    episodes: int,
    tuning_episodes: int,
) -> Results:
    """The best constant and the best timer on the test seeds, under keys like "timer/return"."""
    constant = best_constant(env_id, settings, tuning_episodes)
    timer = best_timer(env_id, settings, tuning_episodes, constant)
    policies = {"constant": _holding(constant), "timer": timer.start()}
    chosen = {"constant/action": constant, "timer/actions": timer.actions}
    return _play_all(env_id, policies, episodes, settings) | chosen | {"timer/steps": timer.steps}


def replays(env_id: str, settings: Settings, episodes: int, policy: Any) -> Results:
    """Record a policy on the tuning seeds. Play its actions, and their mean, on the test seeds."""
    arguments, recorded = dict(settings), []
    make = crowd_gym.parallel_env if arguments.pop("per_walker", False) else gym.make
    act = crowd_gym.make_policy(policy, make(env_id, **arguments))

    def recording(observations: Floats) -> Floats:
        actions: Floats = act(observations)
        recorded.append(actions)
        return actions

    evaluate(env_id, recording, episodes=episodes, **settings)
    courses = recorded, np.mean(recorded, axis=1)
    policies = (_following(itertools.chain(each, itertools.repeat(each[-1]))) for each in courses)
    return _play_all(env_id, dict(zip(REPLAYS, policies, strict=True)), episodes, settings)


def _play_all(env_id: str, policies: Mapping[str, Policy], episodes: int, settings: Any) -> Results:
    return {
        f"{name}/{key}": values
        for name, policy in policies.items()
        for key, values in play(env_id, policy, episodes, **settings).items()
    }


def _following(actions: Iterator[Floats]) -> Policy:
    def act(observations: Floats) -> Floats:
        action = next(actions)
        return np.broadcast_to(action, (*observations.shape[:-1], action.shape[-1]))

    return act


def _holding(action: Action) -> Policy:
    return _following(itertools.repeat(np.array(action)))


def _as_actions(rows: Any) -> tuple[Action, ...]:
    """Rounded, so that a search meets the same point again."""
    return tuple(map(tuple, (np.clip(rows, -1, 1).round(2) + 0.0).tolist()))


def _climb(
    best: Candidate,
    neighbours: Callable[[Candidate], Iterable[Candidate]],
    score: Callable[[Candidate], float],
) -> Candidate:
    while score(better := max(neighbours(best), key=score)) > score(best):
        best = better
    return best
