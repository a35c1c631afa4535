"""`Case`: one scenario under one policy, with all that is needed to run it again."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from crowd_gym.adapters.scenarios import resolve
from crowd_gym.core.registry import task_class
from crowd_gym.core.scene import Scene
from crowd_gym.envs.evacuation.v0.task import Evacuation
from crowd_gym.errors import SettingError, import_extra
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.toml_files import FORMAT_VERSION, located
from crowd_gym.limits import MAX_REPORT_CASES, MAX_REPORT_LOST_EXITS, check_limit
from crowd_gym.plans.built_in import Generated
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.writing import as_plain
from crowd_gym.reports import runs
from crowd_gym.settings import require, whole_number
from crowd_gym.simulation import FloorTask
from crowd_gym.simulation.plan_settings import PlanSettings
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
    heading: Mapping[str, str | None] = field(default_factory=dict)
    """The scenario's title, author and date."""
    lost_exit: str | None = None

    @property
    def plan(self) -> Plan:
        plan: Plan = self.all_settings.plan
        return plan

    @property
    def is_calibrated(self) -> bool:
        """Whether it runs on a `Simulation`, and not on the first evacuation's model."""
        return not isinstance(self.all_settings, Evacuation.settings_class)

    @property
    def step_s(self) -> float:
        return float(self.all_settings.dt * self.all_settings.substeps)

    @property
    def time_limit_s(self) -> float:
        return self.step_s * int(self.settings["max_episode_steps"])

    def arguments(self, seed: int) -> dict[str, Any]:
        """What a worker needs for one run."""
        task = task_class(self.env_id)
        own = {"task": task, "settings": self.settings, "policy": self.policy, "seed": seed}
        return own | {"version": runs.FORMAT_VERSION}

    def as_toml(self) -> str:
        """A scenario file that names no other file."""
        settings = {key: value for key, value in self.settings.items() if value is not None}
        table = settings.pop("plan")
        whole = {"format_version": FORMAT_VERSION, "env": self.env_id}
        whole |= {key: text for key, text in self.heading.items() if text is not None}
        whole |= {"settings": settings, "plan": table}
        try:
            text = str(import_extra("tomli_w", "sweep").dumps(as_plain(whole)))
        except TypeError as error:
            raise SettingError(f"A report takes only settings that a file can: {error}.") from None
        # The writer gives each number of a list a line of its own, which fills pages in print.
        text = re.sub(r",\n *\]", "]", re.sub(r"\[\n +(?![ {])", "[", text))
        return re.sub(r",\n +(?![ {])", ", ", text)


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
        with located(os.fspath(name)):
            _require_evacuation(env.task)
        plan, heading = (
            built.plan,
            {key: vars(scenario)[key] for key in ("title", "author", "date")},
        )
        steps = settings.get("max_episode_steps")
        steps = math.ceil(TIME_LIMIT_S / step_s) if steps in (None, -1) else steps
        settings = {key: getattr(built, key, value) for key, value in settings.items()}
        settings["plan"] = plan
        settings["max_episode_steps"] = whole_number("max_episode_steps", steps, 1)
        env.reset(seed=0)
        for policy_name, policy in actors.items():
            make_actor(policy, env, 0)
            parts = scenario.env_id, settings, built, env.task.scene(0), policy_name, policy
            cases.append(Case(os.fspath(name), *parts, heading))
        cases[-1].as_toml()
    return cases


def without_each_exit(case: Case) -> list[Case]:
    """A case again for each of its exits, with that one out of use from the start."""
    names, cases = case.plan.exit_names, []
    with located(case.scenario):
        require(len(names) > 1, "The plan has only one exit, so there is none that it could lose.")
        check_limit("the number of exits to lose", len(names), MAX_REPORT_LOST_EXITS)
    for name in names:
        with located(f"{case.scenario}, without the exit {name!r}"):
            plan = _shut(case.plan, name) if case.is_calibrated else _removed(case.plan, name)
            env = make_env(task_class(case.env_id), settings := {**case.settings, "plan": plan})
            make_actor(case.policy, env, 0)
        cases.append(replace(case, settings=settings, all_settings=env.settings, lost_exit=name))
    return cases


def _shut(plan: Plan, name: str) -> Plan:
    """The exit stays in the plan, so that journeys still name it and policies still fit."""
    exits = [replace(each, closes_at=0.0) if each.name == name else each for each in plan.exits]
    return replace(plan, exits=exits)


def _removed(plan: Plan, name: str) -> Plan:
    """The first evacuation can't shut an exit. Those who were assigned to it choose another."""
    parts: dict[str, Any] = {
        kind: [replace(each, exit=None) if each.exit == name else each for each in vars(plan)[kind]]
        for kind in ("crowds", "inflows")
    }
    exits = [each for each in plan.exits if each.name != name]
    return replace(plan, exits=exits, signs=[s for s in plan.signs if s.exit != name], **parts)


def _require_evacuation(task: Any) -> None:
    is_floor_task = isinstance(task, FloorTask)
    require(
        not (is_floor_task and any(robot.freezes_world for robot in task.robots)),
        "A report is about people who leave a building. This task is about a robot, and ends when "
        "that arrives or touches something. To judge a robot's policy, use crowd_gym.evaluate.",
    )
    is_fixed = (
        (
            type(task).plan_for is FloorTask.plan_for
            if is_floor_task
            else isinstance(task, Evacuation)
        )
        and isinstance(task.settings, PlanSettings)
        and not isinstance(task.settings.plan, Generated)
    )
    require(is_fixed, "A report needs an evacuation of one fixed floor plan.")
    require(len(task.settings.plan.exits) > 0, "A report needs a plan with at least one exit.")
