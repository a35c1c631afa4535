"""`Results`: what `Simulation.run` has measured."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.arrays import Array, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.measures import MEASURES
from crowd_gym.core.scene import Scene
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.settings import require, whole_number
from crowd_gym.simulation.standstill import Waiting, in_words

if TYPE_CHECKING:
    from PIL.Image import Image

    from crowd_gym.trajectories import Trajectory


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Results:
    """The record of one call of `Simulation.run`. In a notebook it shows as a picture.

    Every time series has the shape (worlds, samples). Counts run from the start of the world.

    Attributes:
        times: (samples,), in seconds. The first sample is of the moment at which the run began.
        inside: The people on the floor.
        evacuated: The people who have left by an exit.
        exits: For each exit's name, the people who have left by it.
        stairs: For each stair, the people who have walked it from end to end.
        gates: For each gate, the crossings so far.
        lines: For each measurement line, the people who have crossed it.
        areas: For each measurement area, the people who are in it.
        queues: For each queue, its length.
        waiting_areas: For each waiting area, the people who wait in it.
        mean: For each measure, such as "density", its mean among the people present, or zero.
        highest: For each measure, the highest value of any person, or zero.
        clearance_time: (worlds,): when the last person left, or NaN if some have not.
        passed_through: (worlds,): how often someone passed through another body, which the model
            allows as a last resort against a deadlock. If it isn't zero, distrust the times.
        waiting: For each world, a list of `Waiting` groups that says who is left, where and why.
        people: For each world, a record array with a row for everyone who was present. Its fields
            are `id`, `left_at` in seconds (NaN for those who have not left), `walked` in metres,
            and `waited`, the seconds spent below 0.2 m/s after setting off.
    """

    times: Floats
    inside: Ints
    evacuated: Ints
    exits: Mapping[str, Ints]
    stairs: Mapping[str, Ints]
    gates: Mapping[str, Ints]
    lines: Mapping[str, Ints]
    areas: Mapping[str, Ints]
    queues: Mapping[str, Ints]
    waiting_areas: Mapping[str, Ints]
    mean: Mapping[str, Floats]
    highest: Mapping[str, Floats]
    clearance_time: Floats
    passed_through: Ints
    waiting: Sequence[list[Waiting]]
    people: Sequence[Array]
    _scene: Scene
    _frames: Sequence[Crowd]
    """Evenly spaced moments of world 0, for its map."""
    _trajectories: Sequence["Trajectory"] = field(default=())

    def trajectory(self, world: int = 0) -> "Trajectory":
        """Return everyone's track in one world, under the ids that the simulation gave.

        Args:
            world: Which world's tracks to return.

        Returns:
            A `Trajectory` with a frame for each sample. Its frame 0 is the first sample.

        Raises:
            SettingError: If the run was not asked to keep trajectories, or there is no such world.
        """
        require(len(self._trajectories) > 0, "No tracks were kept: call run(trajectories=True).")
        return self._trajectories[whole_number("world", world, 0, len(self._trajectories) - 1)]

    def picture(self) -> "Image":
        """Return a Pillow image: world 0's mean density, and charts of the means of all worlds."""
        from crowd_gym.simulation.results_picture import draw_results

        charts: dict[str, Mapping[str, Array]] = {
            "people": {"on the floor": self.inside, "have left": self.evacuated},
            "people out by each exit": self.exits,
            "people past each line or stair": {**self.lines, **self.stairs},
            "people through each gate": self.gates,
            "people in each queue or area": {**self.queues, **self.waiting_areas, **self.areas},
        }
        for name, mean in self.mean.items():
            charts[MEASURES[name].label(self._scene)] = {
                "mean": mean,
                "highest": self.highest[name],
            }
        charts = {title: series for title, series in charts.items() if series}
        return draw_results(self._scene, self._frames, self.times, charts)

    def save_picture(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `picture` to a file.

        Args:
            path: Where to write. The name must end in `.png`.
            overwrite: Whether to replace a file that exists.

        Raises:
            FileError: If the file exists, or can't be written. Nothing is changed then.
        """
        if Path(path).suffix.lower() != ".png":
            raise FileError(f"{path}: the name must end in .png.")
        with writing(path, overwrite=overwrite) as draft:
            draft.write_bytes(self._repr_png_())

    def _repr_png_(self) -> bytes:
        self.picture().save(file := io.BytesIO(), "PNG")
        return file.getvalue()

    def __repr__(self) -> str:
        cleared = self.clearance_time[np.isfinite(self.clearance_time)]
        parts = [f"{len(self.inside)} world(s) from {self.times[0]:g} to {self.times[-1]:g} s"]
        if len(cleared):
            parts.append(f"{len(cleared)} cleared, in {cleared.mean():.1f} s on average")
        if self.passed_through.any():
            parts.append(f"people passed through others {self.passed_through.sum():,} time(s)")
        left = [(world, groups) for world, groups in enumerate(self.waiting) if groups]
        parts += [f"in world {world}, {in_words(groups)}" for world, groups in left[:1]]
        return f"<Results of {'; '.join(parts)}>"
