"""`Scene`: what a task tells a renderer, in world coordinates and without pygame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Bools, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.physics.engine.space import Space

Tone = Literal["go", "stop", "neutral", "group0", "group1"]


@dataclass(frozen=True)
class Zone:
    """A tinted polygon on the floor, such as an exit or the area that a signal holds.

    Attributes:
        outline: Its corners, (n, 2).
        tone: The name of its colour, such as "go", "stop" or "neutral".
        strength: How strongly it is tinted, from 0 to 1.
        label: The text on it.
    """

    outline: ArrayLike
    tone: Tone
    strength: float = 1.0
    label: str = ""


@dataclass(frozen=True)
class Arrow:
    """A control or a target, drawn from a point along a vector.

    Attributes:
        start: The point at its tail.
        vector: From its tail to its head.
        tone: The name of its colour, such as "go", "stop" or "neutral".
        label: The text beside it.
    """

    start: tuple[float, float]
    vector: tuple[float, float]
    tone: Tone = "neutral"
    label: str = ""


@dataclass(frozen=True)
class Scene:
    """Everything in a picture of one world but its walkers' motion.

    Attributes:
        space: The world's extent.
        radii: The radius of all walkers, or of each.
        view: Left, bottom, right and top of the opening view, if that isn't the whole space.
        solids: Filled polygons.
        lines: Walls of no thickness, as open chains of points.
        zones: Tinted polygons.
        arrows: Controls and targets.
        highlighted: Walkers under control: leaders or stewards.
        colour_by: What a walker's colour shows.
        group_names: The streams' names in the legend.
        group_headings: The way that each group's icon points in the legend, in radians from +x.
        action_names: A short label for each part of the action. Parts that have none are numbered.
        trails: Whether walkers leave trails from the start.
        phase_portrait: Draw walker 0's velocity against its position, in place of the floor.
        plots: The `info` values to plot live, and their labels.
        length_unit: The unit of length, or "" if the model has none.
        time_unit: The unit of time, or "" if the model has none.
        pace: The simulated time that looks best in one second on screen.
        floors: Outlines of the ground, if that isn't the whole space. Give their holes as `solids`.
        marker: Darts suit point particles, whose `radii` are only a size to draw.
        field_radius: R of the weight exp(-d^2 / R^2) in local density and crowd pressure.
        shifts: (levels, 2): a walker is drawn at its position plus `shifts[crowd.floors]`. That
            lays a building's floors side by side. All else in the scene is shifted already.
        labels: Captions, such as the floors' names, each with the point of its lower left corner.
        shows_forces: Whether `crowd.forces` means anything here.
    """

    space: Space
    radii: float | Floats
    view: tuple[float, float, float, float] | None = None
    solids: Sequence[ArrayLike] = ()
    lines: Sequence[ArrayLike] = ()
    zones: Sequence[Zone] = ()
    arrows: Sequence[Arrow] = ()
    highlighted: Sequence[int] = ()
    colour_by: Literal["group", "heading", "speed"] = "group"
    group_names: Sequence[str] = ("group 0", "group 1")
    group_headings: Sequence[float] = (0.0, 0.0)
    action_names: Sequence[str] = ()
    trails: bool = False
    phase_portrait: bool = False
    plots: Mapping[str, str] = field(default_factory=dict)
    length_unit: str = "m"
    time_unit: str = "s"
    pace: float = 1.0
    floors: Sequence[ArrayLike] = ()
    marker: Literal["disc", "dart"] = "disc"
    field_radius: float | None = None
    shifts: ArrayLike = ((0.0, 0.0),)
    labels: Sequence[tuple[tuple[float, float], str]] = ()
    shows_forces: bool = False

    @property
    def smoothing_radius(self) -> float:
        """`field_radius`, or one that suits the walkers' size."""
        return self.field_radius or max(0.7, 3 * float(np.mean(self.radii)))


def laid_out(crowd: Crowd, scene: Scene) -> Crowd:
    """A crowd where the scene draws it, with each floor in its own place."""
    shifts = np.asarray(scene.shifts, float)
    return (
        replace(crowd, positions=crowd.positions + shifts[crowd.floors]) if shifts.any() else crowd
    )


def jumped(before: Crowd, after: Crowd, space: Space) -> Bools:
    """Who didn't walk from one frame to the next, but came round an edge or was absent."""
    walked = (before.velocities + after.velocities) / 2 * (after.time - before.time)
    unexplained = np.abs(after.positions - before.positions - walked)
    far = (unexplained > (space.width / 2, space.height / 2)).any(axis=1)
    return np.asarray(far | ~before.active | ~after.active)
