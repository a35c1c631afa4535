"""`Display`: an environment's `render`, as an array or in a window."""

from typing import Any

from crowd_gym.arrays import Array
from crowd_gym.rendering.controls import Controls
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel, film_stride, trail_interval
from crowd_gym.rendering.window import FRAMES_PER_S, Window, has_display
from crowd_gym.task import Task


class Display:
    """Shows the worlds of a task. It only reads the task, and asks it to film."""

    def __init__(self, task: Task[Any], windowed: bool = False) -> None:
        self._task, self._windowed = task, windowed
        self._reel = Reel(type(task).__name__)
        self._reel.take(task)
        self._reels = {0: self._reel}
        self.picture, controls = self._furnish()
        self._window = None
        if windowed and has_display():
            self._window = Window(self.picture, controls, type(task).__name__)
        self._clock = self._reel.crowd.time
        self._earlier_stride = task.film_stride

    def show(self, world: int = 0) -> Array | None:
        """Return a world's frame, or play world 0's step in the window and return None.

        With no screen, or once the window is closed, the environment runs on unseen.
        """
        reel, task, window = self._reel, self._task, self._window
        if not self._windowed:
            return self.frame(world)
        if window is not None and window.is_open:
            self._play(window)
            interval = reel.scene.pace * window.controls.speed / FRAMES_PER_S
            task.film_stride = film_stride(task, interval) if window.is_open else 0
        return None

    def frame(self, world: int = 0) -> Array:
        """Return the current frame of a world. Only world 0 is filmed within a step."""
        reel, task = self._reels.setdefault(world, Reel(self._reel.title)), self._task
        reel.take(task, world=world)
        reel.seek(reel.end)
        if self.picture.view.shows_trails(reel.scene):
            task.film_stride = film_stride(task, trail_interval(reel.scene))
        self.picture.switch_to([reel])
        return self.picture.pixels()

    def close(self) -> None:
        """Close the window, and stop filming."""
        self._task.film_stride = self._earlier_stride
        if self._window is not None:
            self._window.close()

    def _furnish(self) -> tuple[Picture, Controls]:
        return Picture([self._reel]), Controls(in_charge=False)

    def _film(self) -> None:
        self._reel.take(self._task)

    def _play(self, window: Window) -> None:
        reel, controls, before = self._reel, window.controls, self._reel.end
        self._film()
        is_step = reel.end > before
        self._clock = max(self._clock, reel.crowd.time) if is_step else reel.end
        if is_step and self._clock >= reel.end and not controls.paused:
            # This step is shorter than a frame, which has already been waited for.
            return
        while True:
            self._clock += window.next_frame() * reel.scene.pace
            if not window.is_open:
                return
            stepping = is_step and controls.steps_wanted > 0
            if stepping:
                controls.steps_wanted, self._clock = controls.steps_wanted - 1, reel.end
            reel.seek(self._clock)
            window.draw()
            if stepping or not is_step or (self._clock >= reel.end and not controls.paused):
                return
