"""`Bench`: a running task, the lab of its paper, and what has been measured on it."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from crowd_gym.core.crowd import Crowd
from crowd_gym.core.start_options import write_options
from crowd_gym.errors import SettingError
from crowd_gym.laboratory.logbook import Logbook, diagram_of
from crowd_gym.laboratory.parts import Lab, Model, Preset
from crowd_gym.rendering.portrait import orbit_of
from crowd_gym.rendering.reel import Reel
from crowd_gym.task import Task


class Bench:
    """Works on world 0 of a task that someone else runs, so it can adjust but not restart.

    Args:
        model: The task's model.
        task: A task that has started.
        reel: Where the task is filmed.
        adjust: The environment's `adjust`.
        preset: The one that the task was made from. Without it, any that fits is taken.
    """

    in_charge = False
    settings: Any = None
    lab: Lab

    def __init__(
        self,
        model: Model,
        task: Task[Any],
        reel: Reel,
        adjust: Callable[..., None],
        preset: Preset | None = None,
    ) -> None:
        self.model, self.task, self.reel, self._adjust = model, task, reel, adjust
        self.log = Logbook()
        self.refusal = ""
        """Why the latest change was refused, if it was."""
        self.is_controlled = False
        """Whether any action has been taken. Until then, the control task isn't drawn."""
        self.preset = preset
        """The latest that was chosen. Its hint stays on show while the knobs are turned."""
        self.film()
        fitting = (each for each in model.presets if not (each.start or self._changes_for(each)))
        self.preset = preset or next(fitting, None)
        self._show_title()

    def film(self) -> None:
        """Film and measure the task's latest step."""
        task, reel, end = self.task, self.reel, self.reel.end
        reel.take(task)
        if reel.end < end or reel.end == 0:
            self.log.begin_run(reel.end)
        self.is_controlled |= bool(reel.action.any())
        self._refresh()
        if self.log.is_due(reel.end, self.lab):
            self._measure()

    def is_live(self, setting: str) -> bool:
        """Whether a setting can change while the walkers stay where they are."""
        return setting in self.task.adjustable

    def can_jump_to(self, preset: Preset) -> bool:
        """Whether a preset can be reached from here."""
        return self.in_charge or all(map(self.is_live, self._changes_for(preset)))

    def turn(self, setting: str, value: Any) -> None:
        """Change one setting, or say in `refusal` why not."""
        if value != getattr(self.settings, setting):
            self._attempt(self._change, {setting: value})

    def jump_to(self, preset: Preset) -> None:
        """Take a preset's settings, or say in `refusal` why not."""
        if not self.can_jump_to(preset):
            self.refusal = (
                "That figure needs a new environment, and your program runs this one. To see it, "
                f"run: crowd-gym explore {self.model.env_id} --preset "
                f"{self.model.presets.index(preset) + 1}"
            )
        elif self._attempt(self._take_preset, preset):
            self.preset = preset
            self._show_title()

    def place(self, position: float, velocity: float) -> None:
        """Move the state of a reduced model to a point of its phase portrait."""
        self.reel.seek(self.reel.end)
        self.reel.orbits.append(orbit_of(self.reel))
        point = {"positions": np.array([(position, 0)]), "velocities": np.array([(velocity, 0)])}
        write_options(self.task.walkers[0], self.reel.scene.space, point)
        self.reel.trail.clear()
        self.reel.crowd = self.task.crowd(0)
        self.log.begin_stay(self.reel.end, way=0)

    def erase(self) -> None:
        """Forget the diagram's marks, and the earlier orbits."""
        self.log.marks.clear()
        self.reel.orbits.clear()

    def _attempt(self, change: Callable[[Any], None], argument: Any) -> bool:
        try:
            change(argument)
        except SettingError as error:
            self.refusal = str(error)
            return False
        self.refusal = ""
        return True

    def _change(self, changes: Mapping[str, Any]) -> None:
        self._adjust(**changes)
        self._refresh()
        if self.reel.crowd.time >= self.reel.end:
            self.reel.crowd = self.task.crowd(0)

    def _take_preset(self, preset: Preset) -> None:
        self._change(self._changes_for(preset))
        if preset.start and self.reel.scene.phase_portrait:
            self.place(0.0, preset.start["velocities"][0][0])

    def _changes_for(self, preset: Preset) -> dict[str, Any]:
        """Where a preset differs from the present, among what the knobs and presets set."""
        wanted = vars(self.task.settings_class.build(**preset.settings))
        names = [name for each in self.model.presets for name in each.settings]
        names += [knob.setting for knob in self.lab.knobs]
        return {name: wanted[name] for name in names if wanted[name] != vars(self.settings)[name]}

    def _refresh(self) -> None:
        """Catch up with the settings, which the program may have changed too."""
        before, self.settings = self.settings, self.task.world_settings[0]
        if self.settings != before:
            self.lab = self.model.lab(self.settings)
            self.reel.orbits.clear()
            if before is not None and self.reel.end > 0:
                self.log.begin_stay(self.reel.end, self._way_from(before))
            else:
                self.log.begin_run(self.reel.end)
            self.reel.scene = self.task.scene(0)
            self._show_title()
        if not self.is_controlled:
            self.reel.action = np.zeros(0)
            bare = dataclasses.replace(self.reel.scene, zones=(), arrows=(), highlighted=())
            self.reel.scene = bare

    def _way_from(self, before: Any) -> int:
        diagram = diagram_of(self.lab)
        if diagram is None:
            return 0
        return int(np.sign(vars(self.settings)[diagram.setting] - vars(before)[diagram.setting]))

    def _measure(self) -> None:
        crowd = self.task.crowd(0)
        report = {name: value[0] for name, value in self.task.report().items() if value.ndim == 1}
        values = {**report, **self.lab.measure(self.task, _active(crowd)), "time": crowd.time}
        self.log.add(values, self.settings, self.lab)

    def _show_title(self) -> None:
        if preset := self.preset:
            self.reel.title = preset.title + " (changed)" * bool(self._changes_for(preset))
        else:
            self.reel.title = self.model.title


def _active(crowd: Crowd) -> Crowd:
    rows = {name: values[crowd.active] for name, values in vars(crowd).items() if name != "time"}
    return Crowd(**rows, time=crowd.time)
