"""`Exploration`: a paper's model that plays without end, and the window of `crowd-gym explore`."""

import contextlib
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from crowd_gym.adapters.env import CrowdEnv
from crowd_gym.arrays import Floats
from crowd_gym.cli.output import COMPILING
from crowd_gym.control.policies import make_policy
from crowd_gym.core.registry import arguments_of
from crowd_gym.laboratory.bench import Bench
from crowd_gym.laboratory.controls import LabControls
from crowd_gym.laboratory.menu import Menu, MenuControls
from crowd_gym.laboratory.parts import Model, Preset
from crowd_gym.laboratory.picture import LabPicture
from crowd_gym.rendering.player import Player
from crowd_gym.rendering.reel import Reel, film_stride
from crowd_gym.rendering.window import Window


class Exploration(Bench):
    """A bench that owns its environment, so that any setting can change. It is a player's `Run`.

    Args:
        model: What to run.
        chosen: The settings that differ from the defaults.
        seed: The first seed.
        policy: A policy's name or file, or None to run the paper's own dynamics.
        preset: What `chosen` is laid over. With neither, it is the model's first.
    """

    in_charge = True
    _env: CrowdEnv
    _act: Callable[[Floats], Any]
    _observation: Floats

    def __init__(
        self,
        model: Model,
        chosen: Mapping[str, Any],
        seed: int = 0,
        policy: str | None = None,
        preset: Preset | None = None,
    ) -> None:
        self.model, self.seed, self.policy = model, seed, policy
        preset = preset or (None if chosen else model.presets[0])
        self._make(
            {**(preset.settings if preset else {}), **chosen}, preset.start if preset else None
        )
        super().__init__(model, self.task, Reel(model.title), self._adjust, preset)
        self.player = Player([self])

    def restart(self) -> None:
        """Start again from the seed, with the present settings."""
        self._attempt(lambda chosen: self._change_all(chosen, self._start), self.chosen)

    def reseed(self) -> None:
        """Start again from the next seed."""
        self.seed += 1
        self.restart()

    def advance(self, interval: float, action: Floats | None = None) -> None:
        """Take a step, and film it."""
        self.task.film_stride = film_stride(self.task, interval)
        self._observation, _, ended, _, _ = self._env.step(self._act(self._observation))
        self.film()
        self.over = ended or (
            self.reel.duration is not None and self.reel.reaches(self.reel.duration)
        )

    def command(self) -> str:
        """The command that starts again from these settings."""
        words = ["crowd-gym", "explore", self.model.env_id, "--seed", str(self.seed)]
        words += ["--policy", self.policy] if self.policy else []
        for name, value in self.chosen.items():
            words += ["--set", f"{name}={value}"] if isinstance(value, str | int | float) else []
        return shlex.join(words)

    def _make(self, chosen: Mapping[str, Any], start: Mapping[str, Any] | None) -> None:
        """Replace the environment by one that has started. If that fails, nothing changes."""
        # A policy must keep the length of step that it was made for.
        short_steps = {} if self.policy else {"substeps": self.model.substeps}
        arguments = arguments_of(self.model.env_id, **{**short_steps, **chosen})
        del arguments["max_episode_steps"]
        env = CrowdEnv(**arguments)
        act = make_policy(self.policy or "passive", env, seed=self.seed)
        self._observation, _ = env.reset(seed=self.seed, options=dict(start or {}))
        self._env, self._act, self.task, self._adjust = env, act, env.task, env.adjust
        self.chosen, self._start = dict(chosen), start
        self.tick, self.over = float(env.settings.dt), False

    def _change_all(self, chosen: Mapping[str, Any], start: Mapping[str, Any] | None) -> None:
        self._make(chosen, start)
        self.film()
        self.player.clock = self.reel.end

    def _change(self, changes: Mapping[str, Any]) -> None:
        if all(map(self.is_live, changes)):
            super()._change(changes)
            self.chosen.update(changes)
        else:
            self._change_all({**self.chosen, **changes}, self._start)

    def _take_preset(self, preset: Preset) -> None:
        self._change_all(preset.settings, preset.start)


def explore(first: Exploration | None, seed: int, policy: str | None, speed: float) -> str:
    """Show an exploration, or else the menu, until the window is closed.

    Returns:
        The command for the last settings that were on show, or "" if there were none.
    """
    menu, bench, command = Menu(), first, ""
    with contextlib.closing(Window(menu, MenuControls(menu), "explore")) as window:
        while window.is_open:
            if bench is None and (model := _choose(window, menu)):
                bench = Exploration(model, {}, seed, policy)
            if bench is not None:
                _play(window, bench, speed)
                command, bench = bench.command(), None
    return command


def _choose(window: Window, menu: Menu) -> Model | None:
    controls = MenuControls(menu)
    window.picture, window.controls = menu, controls
    while window.is_open and controls.chosen is None:
        window.draw()
        window.next_frame()
    if not window.is_open:
        return None
    window.draw(COMPILING)
    return controls.chosen


def _play(window: Window, bench: Exploration, speed: float) -> None:
    picture, player = LabPicture(bench), bench.player
    controls = LabControls(picture, speed)
    window.picture, window.controls = picture, controls
    while not controls.menu_wanted:
        seconds = window.next_frame()
        if controls.seed_wanted or (player.finished and not controls.paused):
            controls.seed_wanted = False
            bench.reseed()
        player.obey(controls, picture, seconds)
        if not window.is_open:
            return
        window.draw()
