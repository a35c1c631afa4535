"""`Rollout`: one policy's episode, for `crowd-gym run`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.adapters.all_walkers import AllWalkersEnv
from crowd_gym.adapters.env import CrowdEnv
from crowd_gym.adapters.steering import NO_WRAPPERS
from crowd_gym.arrays import Floats
from crowd_gym.control.interface import Interface
from crowd_gym.control.policies import make_policy
from crowd_gym.core.registry import arguments_of
from crowd_gym.envs.evacuation.building import standstill_of
from crowd_gym.rendering.maps import Maps
from crowd_gym.rendering.reel import Reel, film_stride
from crowd_gym.settings import require, whole_number
from crowd_gym.simulation import FloorTask
from crowd_gym.simulation.standstill import Waiting, who_waits
from crowd_gym.trajectories import RecordTrajectory
from crowd_gym.wrappers.stacking import as_wrappers, wrap_single

STEPS_IF_ENDLESS = 1_000


class Rollout:
    """An environment, a policy and a seed. It fills a reel when watched, and keeps the score."""

    def __init__(
        self,
        env_id: str,
        settings: dict[str, Any],
        policy: str,
        seed: int,
        steps: int | None,
        wrappers: Sequence[str] = (),
        per_walker: bool = False,
    ) -> None:
        arguments = arguments_of(env_id, **settings)
        limit = arguments.pop("max_episode_steps")
        limit = STEPS_IF_ENDLESS if limit in (None, -1) else limit
        self.most_steps = steps or whole_number("max_episode_steps", limit, 1)
        require(not (per_walker and wrappers), NO_WRAPPERS)
        core = AllWalkersEnv(env_id, **settings) if per_walker else CrowdEnv(**arguments)
        self.env: gym.Env[Any, Any] = wrap_single(core, as_wrappers(wrappers))
        self.task, self.tick = core.task, core.task.settings.dt
        self.policy, self._seed, self._per_walker = policy, seed, per_walker
        self.reel = Reel(Path(policy).name, self.most_steps * self.task.step_duration)
        self.reel.own_plots = {"return": "return so far"}
        self.recorder: RecordTrajectory | None = None
        self.keeps_maps = False
        self.listeners: list[Callable[[], Any]] = []
        """Called after each step."""
        self.over = self.is_cut_short = False

    def record(self, frame_rate: float) -> None:
        """Keep the trajectory, from the next start on."""
        self.env = self.recorder = RecordTrajectory(self.env, frame_rate)

    def restart(self) -> None:
        """Start the episode, again from the same seed."""
        self._act = make_policy(self.policy, self.env, seed=self._seed)
        self._observation, self._info = self.env.reset(seed=self._seed)
        self.steps, self._return, self._steered = 0, 0.0, False
        self.over = self.is_cut_short = False
        self._standstill, self.stands_still = standstill_of(self.task, self.policy), False
        self._film()
        if self.keeps_maps:
            self.maps = Maps(self.reel.scene, self.reel.title)

    def advance(self, interval: float, action: Floats | None = None) -> None:
        """Step, and film it."""
        self.task.film_stride = film_stride(self.task, interval)
        self._step(action)
        self._film()

    def finish(self) -> None:
        """Run the remaining steps unseen."""
        self.task.film_stride = 0
        while not self.over:
            self._step(None)

    def summary(self) -> dict[str, Any]:
        """The episode so far: the task's own `summary` if it has one, or else its last `info`."""
        if hasattr(self.task, "summary"):
            outcome = self.task.summary(0)
        else:
            outcome = {name: value for name, value in self._info.items() if np.ndim(value) == 0}
        policy = f"{self.policy} and keyboard" if self._steered else self.policy
        score = {"steps": self.steps, "time": self.task.times.item(0), "return": self._return}
        return {"policy": policy, **score, **outcome}

    def waiting(self) -> list[Waiting]:
        """Who has yet to leave a floor plan that has exits, and why, if the run was cut short."""
        task = self.task
        if not (self.is_cut_short and isinstance(task, FloorTask) and task.sim.plan.exits):
            return []
        return [group for group in who_waits(task.sim.state, 0) if not group.is_content]

    def _film(self) -> None:
        self.reel.take(self.task, {"return": self._return})
        if self._per_walker:
            # The world's own action is unused, so there is none to show or to take over.
            self.reel.action = np.zeros(0)

    def _keyed(self, action: Floats) -> Any:
        """The keyboard's action, as the wrappers take it."""
        return Interface.of(self.env).encode(np.asarray(action)[None])[0]

    def _step(self, action: Floats | None) -> None:
        self._steered |= action is not None
        chosen = self._act(self._observation) if action is None else self._keyed(action)
        self._observation, reward, terminated, truncated, self._info = self.env.step(chosen)
        self.steps, self._return = self.steps + 1, self._return + float(reward)
        if self._standstill and not (terminated or self._steered):
            self.stands_still = self._standstill.has_come()
        self.is_cut_short = not terminated and (self.stands_still or self.steps >= self.most_steps)
        self.over = terminated or truncated or self.is_cut_short
        if self.keeps_maps:
            self.maps.add(self.task.crowd(0))
        for listener in self.listeners:
            listener()
