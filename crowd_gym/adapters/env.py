"""The Gymnasium view of a task: a batch of one world."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from crowd_gym.adapters import notebook
from crowd_gym.adapters.custom import make_episodes
from crowd_gym.adapters.episodes import Episodes, Ranges, info_of
from crowd_gym.adapters.naming import PortableSpec
from crowd_gym.adapters.observing import observation_of
from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.errors import SettingError, unknown_name
from crowd_gym.task import Task

if TYPE_CHECKING:
    from crowd_gym.rendering import Display

RENDER_MODES = ["human", "rgb_array"]


class TaskView:
    """What every adapter shares: the task, its settings, and a picture of world 0."""

    episodes: Episodes
    render_mode: str | None
    _display: "Display | None" = None

    @property
    def task(self) -> Task[Any]:
        """The state and rules behind this environment."""
        return self.episodes.task

    @property
    def settings(self) -> Any:
        """World 0's frozen settings, with this episode's draws if some are randomized."""
        return self.task.world_settings[0]

    @property
    def crowd(self) -> Crowd:
        """A copy of world 0's walkers."""
        self.episodes.require_started()
        return self.task.crowd(0)

    def adjust(self, **changes: Any) -> None:
        """Change settings in mid-run. The walkers, the clock and the random stream go on.

        The new values also hold after `reset` and in a pickled copy, but a setting under
        `randomize` is drawn anew at its world's next reset. Only a walker whom a wall now covers
        is moved, to just beside that wall.

        Args:
            **changes: New values of the settings that `task.adjustable` names. In a batch, a
                real-valued setting takes one number for all worlds, or a list with one for each.

        Raises:
            SettingError: A setting is unknown, can't change in mid-run, or doesn't fit the others.
                Nothing has changed then.

        Examples:
            >>> import gymnasium as gym
            >>> env = gym.make("crowd_gym:CrowdVicsek-v0", noise=0.5).unwrapped
            >>> _ = env.reset(seed=0)
            >>> env.adjust(noise=3.0)
            >>> env.settings.noise
            3.0
        """
        self.episodes.adjust(changes)

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made this environment."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = PortableSpec.of(spec) if isinstance(spec, EnvSpec) else spec

    def _repr_png_(self) -> bytes:
        return notebook.png_of(self.episodes)

    def _set_render_mode(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise SettingError(unknown_name("render_mode", mode, RENDER_MODES))
        self.render_mode = mode
        notebook.show_through_wrappers()

    def _draw(self, world: int = 0) -> Array | None:
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing: make the environment with a render_mode.")
            return None
        self.episodes.require_started()
        if self._display is None:
            from crowd_gym.laboratory.display import open_display

            self._display = open_display(self.task, self.render_mode == "human", self.adjust)
        return self._display.show(world)

    def _draw_if_watched(self) -> None:
        if self.render_mode == "human":
            self._draw()

    def _close_display(self) -> None:
        if self._display is not None:
            self._display.close()
            self._display = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_display": None}


class CrowdEnv(TaskView, gym.Env[Floats, Floats]):
    """One world. `gym.make` builds it for every id.

    Args:
        task: The `Task` subclass, or its "module:name".
        render_mode: None, "human" or "rgb_array".
        randomize: Settings to draw anew for each episode, as `{name: (low, high)}`.
        **settings: Fields of the task's settings; and `reward` and `observation`, functions of
            `(crowds, info)` or their "module:function", which replace the task's own.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        task: str | type[Task[Any]],
        render_mode: str | None = None,
        randomize: Ranges | None = None,
        **settings: Any,
    ) -> None:
        # Gymnasium 1.2.0's vector environments write into their first environment's metadata.
        self.metadata = dict(self.metadata)
        self._set_render_mode(render_mode)
        self.episodes = make_episodes(task, 1, settings, randomize)
        self.observation_space = self.episodes.observation_space
        self.action_space = self.episodes.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode. `options` may give positions, velocities, headings and groups."""
        self.episodes.generators[0] = self.np_random
        self.episodes.reset({0: seed}, options)
        super().reset(seed=None if seed is None else int(seed))
        self._np_random = self.episodes.generators[0]
        self._draw_if_watched()
        return observation_of(self.episodes.observe(), 0), info_of(self.task.checked_report(), 0)

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Run one step's substeps."""
        task = self.episodes.task
        reward = self.episodes.step(action, (task.action_size,)).item(0)
        self._draw_if_watched()
        info = info_of(task.checked_report(), 0)
        seen = observation_of(self.episodes.observe(), 0)
        return seen, float(reward), task.checked_finished().item(0), False, info

    def render(self) -> Any:
        """Return the current frame, or show it in the window."""
        return self._draw()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_display()
