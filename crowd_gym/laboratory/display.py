"""An environment's `render`: in a paper's window it shows the laboratory."""

from collections.abc import Callable
from typing import Any

from crowd_gym.laboratory.bench import Bench
from crowd_gym.laboratory.controls import LabControls
from crowd_gym.laboratory.papers import model_of
from crowd_gym.laboratory.parts import Model
from crowd_gym.laboratory.picture import LabPicture
from crowd_gym.rendering import Display
from crowd_gym.rendering.controls import Controls
from crowd_gym.rendering.picture import Picture
from crowd_gym.task import Task


def open_display(task: Task[Any], windowed: bool, adjust: Callable[..., None]) -> Display:
    """Make the display that suits a task. The laboratory's knobs call `adjust`."""
    model = model_of(task) if windowed else None
    return LabDisplay(model, task, adjust) if model else Display(task, windowed)


class LabDisplay(Display):
    """A window with a paper's knobs and charts, whose run is driven by the user's program."""

    def __init__(self, model: Model, task: Task[Any], adjust: Callable[..., None]) -> None:
        self._model, self._adjust = model, adjust
        super().__init__(task, windowed=True)

    def _furnish(self) -> tuple[Picture, Controls]:
        self.bench = Bench(self._model, self._task, self._reel, self._adjust)
        picture = LabPicture(self.bench)
        return picture, LabControls(picture)

    def _film(self) -> None:
        self.bench.film()
