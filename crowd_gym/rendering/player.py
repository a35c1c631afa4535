"""`Player`: keeps one or two runs in step with a clock, and `watch`: plays them in a window."""

import math
import time
from collections.abc import Sequence
from typing import Protocol

from crowd_gym.arrays import Floats
from crowd_gym.rendering.controls import Controls
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.window import FRAMES_PER_S, Window

_LONGEST_CATCH_UP_S = 0.05
_LINGER_S = 2.0


class Run(Protocol):
    """Something that fills a reel: a policy in an environment, or a trajectory file."""

    reel: Reel
    tick: float
    """The shortest time between two frames."""
    over: bool

    def restart(self) -> None:
        """Go back to the start."""

    def advance(self, interval: float, action: Floats | None = None) -> None:
        """Film one more step, in frames about an interval apart, with a person's action if any."""


class Player:
    """Some runs that have been started, and the time that is on show."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.reels = runs, [run.reel for run in runs]
        self.clock = self.reels[0].end

    @property
    def finished(self) -> bool:
        """Whether every run is over, and has been shown to its end."""
        return all(run.over and run.reel.crowd.time >= run.reel.end for run in self.runs)

    def restart(self) -> None:
        """Start every run again."""
        for run in self.runs:
            run.restart()
        self.clock = self.reels[0].end

    def play_to(
        self,
        clock: float,
        interval: float,
        action: Floats | None = None,
        within_s: float = math.inf,
    ) -> None:
        """Step the runs up to a time, or as far as they get within some seconds of real time."""
        deadline = time.monotonic() + within_s
        while behind := [run for run in self.runs if not (run.over or run.reel.reaches(clock))]:
            last = min(behind, key=lambda run: run.reel.end)
            if time.monotonic() > deadline:
                clock = max(last.reel.end, self.clock)
                break
            last.advance(interval, action if last is self.runs[0] else None)
        self.clock = clock
        for reel in self.reels:
            reel.seek(clock)

    def step(self, interval: float, action: Floats | None = None) -> None:
        """Show the end of the current step, or of the next if that is on show."""
        if all(reel.crowd.time >= reel.end for reel in self.reels):
            for run in self.runs:
                if not run.over:
                    run.advance(interval, action if run is self.runs[0] else None)
        self.play_to(max(reel.end for reel in self.reels), interval, action)

    def obey(self, controls: Controls, picture: Picture, seconds: float) -> None:
        """Restart and step as the controls ask, and play on for some seconds of screen time."""
        if controls.reset_wanted:
            controls.reset_wanted = False
            picture.view.peaks.clear()
            self.restart()
        pace = self.reels[0].scene.pace
        interval = pace * controls.speed / FRAMES_PER_S
        # Keys that came in the same frame as Q still count.
        while controls.steps_wanted:
            controls.steps_wanted -= 1
            self.step(interval, controls.action)
        if not (self.finished or controls.paused or controls.quit_wanted):
            self.play_to(
                self.clock + seconds * pace, interval, controls.action, _LONGEST_CATCH_UP_S
            )


def watch(player: Player, picture: Picture, title: str, speed: float = 1.0) -> None:
    """Play in a window until it is closed. If nobody has touched it, it closes at the end."""
    controls = Controls(in_charge=True, speed=speed)
    first = player.reels[0]
    # The first step may compile, and a window would hang meanwhile.
    player.play_to(player.clock + player.runs[0].tick, first.scene.pace * speed / FRAMES_PER_S)
    window = Window(picture, controls, title)
    own_title, closes_at = first.title, math.inf
    try:
        while controls.touched or time.monotonic() < closes_at:
            player.obey(controls, picture, window.next_frame())
            if not window.is_open:
                return
            first.title = own_title if controls.action is None else "you"
            if controls.action is not None:
                first.action = controls.action.copy()
            if player.finished:
                closes_at = min(closes_at, time.monotonic() + _LINGER_S)
            window.draw("finished: R plays it again" if player.finished else "")
    finally:
        window.close()
