"""A few numbered actions in place of the continuous ones, for learners such as DQN."""

import itertools
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from crowd_gym.arrays import Floats
from crowd_gym.errors import ActionError, SettingError
from crowd_gym.limits import MAX_DISCRETE_ACTIONS, check_limit
from crowd_gym.settings import require


class VectorDiscreteActions(VectorActionWrapper):
    """The vector form of `crowd_gym.wrappers.DiscreteActions`."""

    def __init__(self, env: VectorEnv[Any, Any, Any], choices: ArrayLike | None = None) -> None:
        require(isinstance(env, VectorEnv), "For a single environment, use DiscreteActions.")
        super().__init__(env)
        self.choices = _table(env.single_action_space, choices)
        self.single_action_space = gym.spaces.Discrete(len(self.choices))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        return _look_up(self.choices, actions, (self.num_envs,))


class DiscreteActions(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives an environment a discrete action space, in which action k is row k of `choices`.

    Args:
        env: A single environment. For a batch, use `DiscreteActions.vector`.
        choices: (count, action size). The default is every combination of 0, -1 and 1, in which
            action 0 does nothing.
    """

    vector: ClassVar[type[VectorDiscreteActions]] = VectorDiscreteActions

    def __init__(self, env: gym.Env[Any, Any], choices: ArrayLike | None = None) -> None:
        require(isinstance(env, gym.Env), "For a batch, use DiscreteActions.vector.")
        gym.utils.RecordConstructorArgs.__init__(self, choices=choices)
        gym.ActionWrapper.__init__(self, env)
        self.choices = _table(env.action_space, choices)
        self.action_space = gym.spaces.Discrete(len(self.choices))

    def action(self, action: Any) -> Floats:
        return _look_up(self.choices, action, ())


def _table(space: gym.Space[Any], choices: ArrayLike | None) -> Floats:
    if not (isinstance(space, gym.spaces.Box) and len(space.shape) == 1):
        raise SettingError(f"DiscreteActions needs a flat continuous action, not {space}.")
    size = space.shape[0]
    if choices is None:
        what = f"the number of combinations of {size} values (give your own choices)"
        check_limit(what, 3 ** min(size, 30), MAX_DISCRETE_ACTIONS)
        return np.array(list(itertools.product((0, -1, 1), repeat=size)), np.float32)
    try:
        table = np.array(choices, np.float32)
    except (ValueError, TypeError) as error:
        raise SettingError(f"choices must be a table of numbers: {error}") from error
    table = table[:, None] if table.ndim == size == 1 else table
    require(
        table.ndim == 2 and table.shape[1] == size and len(table) > 0,
        f"choices must have shape (count, {size}), not {table.shape}.",
    )
    check_limit("the number of choices", len(table), MAX_DISCRETE_ACTIONS)
    require((np.abs(table) <= 1).all(), "choices must lie between -1 and 1.")
    return table


def _look_up(choices: Floats, actions: Any, shape: tuple[int, ...]) -> Floats:
    numbers = np.asarray(actions)
    known = numbers.dtype.kind in "iu" and ((numbers >= 0) & (numbers < len(choices))).all()
    if not known or numbers.shape != shape:
        wanted = f"{shape[0]} whole numbers" if shape else "one whole number"
        raise ActionError(
            f"The action must be {wanted} from 0 to {len(choices) - 1}, not {actions!r:.60}."
        )
    return np.array(choices[numbers])
