"""The Gymnasium `VectorEnv` view of a task: many worlds in one compiled call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from crowd_gym.adapters.custom import make_episodes
from crowd_gym.adapters.env import CrowdEnv, TaskView
from crowd_gym.adapters.episodes import Ranges
from crowd_gym.adapters.observing import observation_of
from crowd_gym.arrays import Array, Bools, Floats
from crowd_gym.errors import ResetNeededError, SettingError, unknown_name
from crowd_gym.limits import MAX_RENDERED_WORLDS, check_limit
from crowd_gym.settings import require, whole_number
from crowd_gym.task import Task

Infos = dict[str, Any]


class CrowdVectorEnv(TaskView, VectorEnv[Floats, Floats, Array]):
    """A native batch. World i equals a single environment seeded `seed + i`, bit for bit.

    `crowd` and the window show world 0; `task.crowd(i)` gives any other.

    Args:
        task, render_mode, randomize, **settings: As for `CrowdEnv`.
        num_envs: The number of worlds.
        max_episode_steps: Steps after which a world is truncated; None or -1 for never.
        autoreset_mode: One of Gymnasium's `AutoresetMode`s, or its value.
    """

    metadata = CrowdEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        task: str | type[Task[Any]],
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        randomize: Ranges | None = None,
        **settings: Any,
    ) -> None:
        self._set_render_mode(render_mode)
        modes = [mode.value for mode in AutoresetMode]
        if autoreset_mode not in [*AutoresetMode, *modes]:
            raise SettingError(unknown_name("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.episodes = make_episodes(task, num_envs, settings, randomize, max_episode_steps)
        self.num_envs = self.task.worlds
        self.single_observation_space = self.episodes.observation_space
        self.single_action_space = self.episodes.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.before_autoreset: list[Callable[[Bools], None]] = []
        """In same-step mode, each is called with the worlds that ended, while they still stand."""
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Infos | None = None
    ) -> tuple[Floats, Infos]:
        """Start all worlds, or those of `options["reset_mask"]`. Other options go to each."""
        require(options is None or isinstance(options, Mapping), "options must be a dict.")
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        require(
            mask.dtype == bool and mask.shape == (self.num_envs,),
            f"reset_mask must be {self.num_envs} booleans.",
        )
        if not mask.all():
            self.episodes.require_started()
        seeds = self._seeds(seed)
        self.episodes.reset(
            {world: seeds[world] for world in np.flatnonzero(mask).tolist()}, options
        )
        first_seed = next((each for each in seeds if each is not None), None)
        super().reset(seed=None if first_seed is None else whole_number("seed", first_seed))
        self._ended &= ~mask
        self._draw_if_watched()
        return self.episodes.observe(), vector_infos(self.task.checked_report(), mask)

    def step(self, actions: Floats) -> tuple[Floats, Array, Array, Array, Infos]:
        """Step every world, and start anew those whose episode is over."""
        episodes, task = self.episodes, self.task
        waiting = np.flatnonzero(self._ended)
        if len(waiting) and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeededError(f"World {waiting[0]} has ended: reset it with a reset_mask.")
        rewards = episodes.step(actions, (self.num_envs, task.action_size)).astype(float)
        # Stepping a world that is about to restart is cheaper than masking it out.
        episodes.restart(waiting.tolist())
        terminated, truncated = task.checked_finished() & ~self._ended, episodes.truncated()
        rewards[waiting] = 0
        ended = terminated | truncated
        finals = {}
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.any():
            finals = self._restart_now(ended)
        self._draw_if_watched()
        infos = vector_infos(task.checked_report(), np.ones(self.num_envs, bool)) | finals
        return episodes.observe(), rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """Return a frame of each world, all of one size, or show world 0 in the window."""
        if self.render_mode != "rgb_array":
            self._draw()
            return None
        check_limit("the number of worlds to render", self.num_envs, MAX_RENDERED_WORLDS)
        return tuple(self._draw(world) for world in range(self.num_envs))

    def render_world(self, world: int) -> Array | None:
        """Like `render`, for one world alone."""
        return self._draw(whole_number("world", world, 0, self.num_envs - 1))

    def close_extras(self, **kwargs: Any) -> None:
        self._close_display()

    def _restart_now(self, ended: Bools) -> Infos:
        worlds = np.flatnonzero(ended).tolist()
        observations, last = self.episodes.observe(), np.full(self.num_envs, None, object)
        for world in worlds:
            last[world] = observation_of(observations, world)
        finals = {"final_obs": last, "final_info": vector_infos(self.task.checked_report(), ended)}
        for callback in self.before_autoreset:
            callback(ended)
        self.episodes.restart(worlds)
        return finals | {f"_{name}": ended.copy() for name in finals}

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, Sequence | np.ndarray):
            require(len(seed) == self.num_envs, f"Give one seed, or {self.num_envs} of them.")
            return seed
        first = whole_number("seed", seed)
        return range(first, first + self.num_envs)


def vector_infos(values: Mapping[str, Array], mask: Bools) -> Infos:
    """Copy a report into Gymnasium's vector form, where `_name` says which worlds have `name`."""
    infos = {}
    for name, value in values.items():
        infos[name], infos[f"_{name}"] = value.copy(), mask.copy()
    return infos
