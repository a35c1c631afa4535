"""What is measured of each person. An entry in `MEASURES` is all that a new measure needs.

The window then has a key for it, `crowd-gym run` an overlay and a map, `Simulation.run` a time
series and a chart, and the report a row and a chart. Every function here takes a crowd that is
laid out as its scene draws it. The command line reads this module, so it imports nothing heavy.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crowd_gym.arrays import Floats

if TYPE_CHECKING:
    from crowd_gym.core.cells import Cells
    from crowd_gym.core.crowd import Crowd
    from crowd_gym.core.scene import Scene


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A number for each person who is present."""

    name: str
    title: str
    unit: str
    """With `{length}` and `{time}` for the scene's own units."""
    key: str
    """The letter that shows it in the window."""
    meaning: str
    """One or two sentences for the report."""
    of: "Callable[[Crowd, Scene], Floats]"
    """Gives the values of the active people, in the order of their rows."""
    field: "Callable[[Crowd, Scene, Cells], Floats] | None" = None
    """Gives its values between people too. It is then painted on the floor, and not on bodies."""
    least_top: float = 0.0
    """A colour scale reaches this far at least."""
    applies: "Callable[[Scene], bool]" = lambda scene: True
    title_in_the_open: str = ""
    """Its title in a scene with no floor plan, if it has another definition there."""

    def title_in(self, scene: "Scene") -> str:
        """What it is called in a scene."""
        return self.title if len(scene.floors) else self.title_in_the_open or self.title

    def label(self, scene: "Scene") -> str:
        """Its title with its unit."""
        return with_unit(self.title_in(scene), scene, self.unit)


def with_unit(title: str, scene: "Scene", unit: str) -> str:
    """Add a unit to a title, unless the scene's model has none."""
    if not (scene.length_unit and scene.time_unit):
        return title
    return f"{title} ({unit.format(length=scene.length_unit, time=scene.time_unit)})"


def measures_of(scene: "Scene") -> dict[str, Measure]:
    """The measures that mean something in a scene, by name."""
    return {name: measure for name, measure in MEASURES.items() if measure.applies(scene)}


def _density(crowd: "Crowd", scene: "Scene") -> Floats:
    from crowd_gym.core.density import FloorDensity
    from crowd_gym.metrics import local_density

    people = crowd.positions[crowd.active]
    if len(scene.floors):
        return FloorDensity(scene).at(people, people)
    return local_density(people, radius=scene.smoothing_radius, box_size=scene.space.periods)


def _density_field(crowd: "Crowd", scene: "Scene", cells: "Cells") -> Floats:
    from crowd_gym.core.density import RADIUS_M, FloorDensity

    if not len(scene.floors):
        return cells.spread(crowd)
    if cells.size.max() > RADIUS_M:
        # The middle of so wide a cell might miss a whole street.
        return cells.greatest(crowd, _density(crowd, scene))
    return FloorDensity(scene).at(cells.middles, crowd.positions[crowd.active]).reshape(cells.shape)


def _pressure(crowd: "Crowd", scene: "Scene") -> Floats:
    from crowd_gym.metrics import crowd_pressure

    people = crowd.positions[crowd.active], crowd.velocities[crowd.active]
    return crowd_pressure(*people, radius=scene.smoothing_radius, box_size=scene.space.periods)


def _pressure_field(crowd: "Crowd", scene: "Scene", cells: "Cells") -> Floats:
    vx, vy = crowd.velocities[crowd.active].T
    drift = cells.spread(crowd, vx) ** 2 + cells.spread(crowd, vy) ** 2
    drift /= np.maximum(cells.spread(crowd), 1e-12)
    return np.asarray(np.maximum(cells.spread(crowd, vx**2 + vy**2) - drift, 0))


_ALL = (
    Measure(
        name="density",
        title="density",
        title_in_the_open="local density",
        unit="1/{length}2",
        key="D",
        meaning="The people in sight within 1 m of a person, who counts too, divided by the floor "
        "in sight.",
        of=_density,
        field=_density_field,
    ),
    Measure(
        name="pressure",
        title="crowd pressure",
        unit="1/{time}2",
        key="P",
        meaning="The local density times the variance of velocity, both under Gaussian weights. "
        "It shows where a crowd moves irregularly, and is not a force.",
        of=_pressure,
        field=_pressure_field,
    ),
    Measure(
        name="force",
        title="contact force",
        unit="N",
        key="C",
        meaning="The summed contact forces on a body, averaged for about a second. They are not "
        "checked against measurements: use them to compare designs, and not to predict injury.",
        of=lambda crowd, scene: crowd.forces[crowd.active],
        # Or a mere brush would look like a crush.
        least_top=300.0,
        applies=lambda scene: scene.shows_forces,
    ),
)
MEASURES: Mapping[str, Measure] = {measure.name: measure for measure in _ALL}
