"""`Case`: one scenario under one policy, with all that is needed to run it again."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from crowd_gym.adapters.scenarios import resolve
from crowd_gym.core.registry import task_class
from crowd_gym.core.scene import Scene
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.toml_files import FORMAT_VERSION
from crowd_gym.limits import MAX_REPORT_CASES, check_limit
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.writing import as_plain
from crowd_gym.settings import require, whole_number
from crowd_gym.sweeps.episode import PolicyFile, make_actor, make_env
from crowd_gym.sweeps.study import listed, read_policies

TIME_LIMIT_S = 3600.0
"""Unless a scenario sets `max_episode_steps`. An episode's usual limit suits training only."""


@dataclass(frozen=True)
class Case:
    """What is run, once for each seed."""

    scenario: str
    env_id: str
    settings: Mapping[str, Any]
    """Those that were given, with the plan itself and `max_episode_steps`."""
    all_settings: Any
    scene: Scene
    policy_name: str
    policy: str | PolicyFile

    @property
    def plan(self) -> Plan:
        plan: Plan = self.all_settings.plan
        return plan

    @property
    def step_s(self) -> float:
        return float(self.all_settings.dt * self.all_settings.substeps)

    @property
    def time_limit_s(self) -> float:
        return self.step_s * int(self.settings["max_episode_steps"])

    def arguments(self, seed: int) -> dict[str, Any]:
        """What a worker needs for one run."""
        task = task_class(self.env_id)
        return {"task": task, "settings": self.settings, "policy": self.policy, "seed": seed}

    def as_toml(self) -> str:
        """A scenario file that names no other file."""
        settings = {key: value for key, value in self.settings.items() if value is not None}
        table = settings.pop("plan")
        whole = {"format_version": FORMAT_VERSION, "env": self.env_id}
        whole |= {"settings": settings, "plan": table}
        try:
            return str(import_extra("tomli_w", "sweep").dumps(as_plain(whole)))
        except TypeError as error:
            raise SettingError(f"A report takes only settings that a file can: {error}.") from None


def read_cases(
    scenarios: PathLike | Iterable[PathLike],
    policies: PathLike | Iterable[PathLike],
    changes: Mapping[str, Any],
) -> list[Case]:
    """Each scenario under each policy. Whatever can't run is refused here, before any run."""
    names = listed(
        "scenarios", [scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios
    )
    actors, cases = read_policies(policies), []
    check_limit("scenarios times policies", len(names) * len(actors), MAX_REPORT_CASES)
    for name in names:
        scenario = resolve(name)
        settings = {**scenario.settings, **changes}
        env = make_env(task_class(scenario.env_id), settings)
        built, step_s = env.task.settings, env.task.step_duration
        plan = getattr(built, "plan", None)
        has_plan = isinstance(plan, Plan) and not isinstance(plan, Generated)
        require(has_plan, f"{name}: a report needs an evacuation of one fixed floor plan.")
        steps = settings.get("max_episode_steps")
        steps = math.ceil(TIME_LIMIT_S / step_s) if steps in (None, -1) else steps
        settings = {key: getattr(built, key, value) for key, value in settings.items()}
        settings["plan"] = plan
        settings["max_episode_steps"] = whole_number("max_episode_steps", steps, 1)
        env.reset(seed=0)
        for policy_name, policy in actors.items():
            make_actor(policy, env, 0)
            parts = scenario.env_id, settings, built, env.task.scene(0), policy_name, policy
            cases.append(Case(os.fspath(name), *parts))
        cases[-1].as_toml()
    return cases
