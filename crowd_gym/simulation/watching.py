"""`Simulation.watch`: a simulation as a run that the window plays."""

import warnings

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.rendering import player
from crowd_gym.rendering.export import check_destination, export
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.window import has_display
from crowd_gym.settings import real_number
from crowd_gym.simulation.readings import crowd_in
from crowd_gym.simulation.running import Course, Driven
from crowd_gym.simulation.scene import scene_now

_LONGEST_FRAME_S = 2.0


class _Showing:
    """Steps all worlds, and films one. It starts again from where the simulation first stood."""

    def __init__(self, sim: Driven, until: float | None, world: int) -> None:
        self._sim, self._until, self._world = sim, until, world
        self._start = sim.state.snapshot(np.arange(sim.state.worlds))
        self.reel, self.tick = Reel("Simulation", until), sim.state.settings.dt
        self.reel.own_plots = {"evacuated": "people who have left"}
        self.restart()

    def restart(self) -> None:
        self._sim.state.restore(self._start, self._start.worlds)
        self.course = Course(self._sim, self._until)
        self.reel.clear()
        self._film()

    def advance(self, interval: float, action: Floats | None = None) -> None:
        self.course.step(max(round(min(interval, _LONGEST_FRAME_S) / self.tick), 1))
        self._film()

    def _film(self) -> None:
        sim, state, world = self._sim, self._sim.state, self._world
        crowd = crowd_in(state.arrays.table[world], state.venues[world], float(sim.time[world]))
        values = {"inside": sim.inside[world], "evacuated": sim.evacuated[world]}
        self.reel.add(scene_now(state, world), [crowd], values)
        self.over = self.course.is_over()


def watch(
    sim: Driven,
    until: float | None,
    world: int,
    speed: float,
    save: PathLike | None,
    overwrite: bool,
) -> None:
    """See `Simulation.watch`."""
    speed, showing = real_number("speed", speed, 0.01, 1000), _Showing(sim, until, world)
    playing = player.Player([showing])
    if save is not None:
        check_destination(save, overwrite=overwrite)
        export(playing, Picture(playing.reels), save, speed=speed, overwrite=overwrite)
    elif has_display():
        player.watch(playing, Picture(playing.reels), "Simulation", speed)
    else:
        message = 'There is no display, so the simulation runs unseen. Give save="run.gif" to film.'
        warnings.warn(message, stacklevel=3)
        while not showing.over:
            showing.advance(_LONGEST_FRAME_S)
    showing.course.warn_of_standstill()
