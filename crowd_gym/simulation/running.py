"""`Simulation.run`: step to the end, and keep the record."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.measures import MEASURES
from crowd_gym.core.scene import laid_out
from crowd_gym.errors import SettingError, StandstillWarning, unknown_name
from crowd_gym.limits import MAX_RESULT_VALUES, MAX_SUBSTEPS, MAX_TRAJECTORY_BYTES, check_limit
from crowd_gym.settings import real_number
from crowd_gym.simulation.people import People
from crowd_gym.simulation.readings import COUNTED, Register, read_counts, read_measures
from crowd_gym.simulation.results import Results
from crowd_gym.simulation.scene import scene_now
from crowd_gym.simulation.standstill import Standstill, in_words, who_waits
from crowd_gym.simulation.state import State

if TYPE_CHECKING:
    from crowd_gym.trajectories import Trajectory

_MOST_FRAMES_KEPT = 200
_LOOKS_EVERY_S = 2.0


class Driven(Protocol):
    """What a run needs of a `Simulation`, which imports this module."""

    state: State
    people: People

    @property
    def time(self) -> Floats: ...
    @property
    def inside(self) -> Ints: ...
    @property
    def evacuated(self) -> Ints: ...
    @property
    def to_come(self) -> Ints: ...
    @property
    def is_empty(self) -> Bools: ...
    def step(self, seconds: float) -> None: ...
    def crowd(self, world: int) -> Crowd: ...


class Course:
    """Steps a simulation until a time, or until nothing more will happen in any world."""

    def __init__(self, sim: Driven, until: float | None) -> None:
        now = float(sim.time.max())
        self.until = (
            math.inf if until is None else real_number("until", until, now - 1e-6, unit="s")
        )
        self._sim, self._looked_at = sim, -math.inf
        self._watchers = [Standstill(sim.state, world) for world in range(sim.state.worlds)]
        self._is_still = np.zeros(sim.state.worlds, bool)

    def is_over(self) -> bool:
        """Whether the run ends here."""
        sim, now = self._sim, float(self._sim.time.max())
        if now >= self._looked_at + _LOOKS_EVERY_S:
            self._looked_at = now
            self._is_still[:] = [watcher.has_come() for watcher in self._watchers]
        if math.isinf(self.until):
            return bool((sim.is_empty | self._is_still).all())
        return not self._ticks_left() or (bool(sim.is_empty.all()) and not sim.state.robots)

    def step(self, ticks: int) -> bool:
        """Take some physics steps, or those that are left. Return whether it took them all."""
        taken = min(ticks, self._ticks_left())
        self._sim.step(taken * self._sim.state.settings.dt)
        return taken == ticks

    def warn_of_standstill(self) -> None:
        """Say who waits where, in the first world in which some always will."""
        sim = self._sim
        stuck = {w: who_waits(sim.state, w) for w in np.flatnonzero(self._is_still).tolist()}
        stuck = {w: groups for w, groups in stuck.items() if not all(g.is_content for g in groups)}
        if math.isfinite(self.until):
            # Those who roam until a given time do what was asked of them.
            stuck = {w: groups for w, groups in stuck.items() if any(g.is_held for g in groups)}
        if stuck:
            first = min(stuck)
            count = sim.state.worlds
            worlds = f" in {len(stuck)} of {count} worlds. In world {first}" * (count > 1)
            warnings.warn(
                f"The run ended at {sim.time.max():g} s with people who would never leave{worlds}: "
                f"{in_words(stuck[first])}.",
                StandstillWarning,
                stacklevel=4,
            )

    def _ticks_left(self) -> int:
        left_s = min(self.until - float(self._sim.time.max()), 1e12)
        return max(round(left_s / self._sim.state.settings.dt), 0)


def run(
    sim: Driven,
    until: float | None,
    interval: float,
    measures: Iterable[str] | None,
    trajectories: bool,
    progress: bool | None,
) -> Results:
    """See `Simulation.run`."""
    from tqdm import tqdm

    dt, course = sim.state.settings.dt, Course(sim, until)
    stride = max(round(real_number("interval", interval, 1e-6, MAX_SUBSTEPS * dt, "s") / dt), 1)
    recorder = _Recorder(sim, _checked(measures), stride * dt if trajectories else None)
    start, is_timed = float(sim.time.max()), until is not None
    with tqdm(
        total=round(course.until - start) if is_timed else int((sim.inside + sim.to_come).sum()),
        desc="Running",
        unit="s" if is_timed else " people",
        leave=False,
        disable=None if progress is None else not progress,
    ) as bar:
        while not course.is_over():
            recorder.check_room()
            recorder.sample(is_on_time=course.step(stride))
            left = (sim.inside + sim.to_come).sum()
            bar.update(int(sim.time.max() - start if is_timed else bar.total - left) - bar.n)
    course.warn_of_standstill()
    return recorder.results()


def _checked(measures: Iterable[str] | None) -> list[str]:
    given = MEASURES if measures is None else measures
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str) or name not in MEASURES:
            raise SettingError(unknown_name("measure", name, MEASURES))
    return list(dict.fromkeys(names))


class _Recorder:
    """The samples so far. The first is taken at once."""

    def __init__(self, sim: Driven, measures: list[str], frame_s: float | None) -> None:
        self._sim, self._measures, self._frame_s = sim, measures, frame_s
        worlds = range(sim.state.worlds)
        scenes = {venue: scene_now(sim.state, own[0]) for venue, own in sim.state.groups.items()}
        self._scenes = [scenes[venue] for venue in sim.state.venues]
        self._registers = [Register(sim.state, world) for world in worlds]
        self._series: defaultdict[str, list[Any]] = defaultdict(list)
        self._tracks: list[list[tuple[Array, ...]]] = [[] for _ in worlds]
        self._frames: list[Crowd] = []
        self._frame_stride, self._samples, self._track_rows = 1, 0, 0
        self.sample(is_on_time=True)

    def check_room(self) -> None:
        """Refuse to go on if the next sample would pass a limit."""
        from crowd_gym.trajectories.rows import BYTES_PER_ROW

        each = sum(np.size(series[0]) for series in self._series.values())
        what = "the number of values in the results (raise the interval?)"
        check_limit(what, each * (self._samples + 1), MAX_RESULT_VALUES)
        size = self._track_rows * BYTES_PER_ROW
        check_limit("the recorded trajectories in bytes", size, MAX_TRAJECTORY_BYTES)

    def sample(self, is_on_time: bool) -> None:
        """Measure now. A last sample that comes early is no frame of the trajectories."""
        sim = self._sim
        means, peaks = np.zeros((2, sim.state.worlds, len(self._measures)))
        for world, scene in enumerate(self._scenes):
            self._registers[world].update()
            if self._measures and sim.state.tally["inside"][world]:
                values = read_measures(self._measures, laid_out(sim.crowd(world), scene), scene)
                means[world] = [each.mean() for each in values.values()]
                peaks[world] = [each.max() for each in values.values()]
        row = {"times": sim.time.max(), "inside": sim.inside, "evacuated": sim.evacuated}
        for name, value in (
            row | read_counts(sim.state) | {"mean": means, "highest": peaks}
        ).items():
            self._series[name].append(value)
        if self._frame_s and is_on_time:
            self._extend_tracks()
        if self._samples % self._frame_stride == 0:
            self._frames.append(sim.crowd(0))
        if len(self._frames) > _MOST_FRAMES_KEPT:
            self._frames, self._frame_stride = self._frames[::2], 2 * self._frame_stride
        self._samples += 1

    def results(self) -> Results:
        """All that has been kept."""
        sim, tally = self._sim, self._sim.state.tally
        series: dict[str, Any] = {key: np.stack(rows, -1) for key, rows in self._series.items()}
        names = {
            kind: [part.name for part in getattr(sim.state.venue.plan, kind)] for kind in COUNTED
        }
        for kind, own in (names | dict.fromkeys(("mean", "highest"), self._measures)).items():
            series[kind] = dict(zip(own, series[kind].swapaxes(0, 1), strict=True))
        worlds = range(sim.state.worlds)
        return Results(
            **series,
            clearance_time=np.where(sim.is_empty, tally["last_left_at"], np.nan),
            passed_through=tally["passed_through"].astype(int),
            waiting=[who_waits(sim.state, world) for world in worlds],
            people=[register.records for register in self._registers],
            _scene=self._scenes[0],
            _frames=self._frames,
            _trajectories=[self._trajectory(w, self._frame_s) for w in worlds if self._frame_s],
        )

    def _extend_tracks(self) -> None:
        people = self._sim.people
        columns = people.ids, people.positions, people.floors
        records = self._sim.state.arrays.people[:, self._sim.state.robots :]
        for world, (tracks, active) in enumerate(zip(self._tracks, people.active, strict=True)):
            own = (each[world, active] for each in (*columns, records["group"], records["z"]))
            tracks.append((np.full(active.sum(), self._samples), *own))
            self._track_rows += int(active.sum())

    def _trajectory(self, world: int, frame_s: float) -> "Trajectory":
        from crowd_gym.trajectories.recording import as_trajectory

        columns = map(np.concatenate, zip(*self._tracks[world], strict=True))
        frames, ids, positions, floors, groups, elevations = columns
        plan = self._sim.state.venues[world].plan
        streams = groups if any(people.group for people in plan.people) else None
        rows = ids, frames, positions, streams, floors, elevations
        return as_trajectory(rows, frame_s, self._scenes[world], plan.levels)
