"""`Drawing`: a scene in the coordinates of an SVG, with what the page lays over it."""

import base64
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.labels import Label, place_labels
from crowd_gym.core.scene import Scene
from crowd_gym.plans.plan import Plan
from crowd_gym.rendering.style import round_down, round_up
from crowd_gym.rendering.view import Camera, corners
from crowd_gym.reports.congestion import SPACING_M
from crowd_gym.reports.service import levels_of

HEAT = "#fed976", "#fd8d3c", "#f03b20", "#bd0026", "#5c0021"
SERVICE = "#dce9f5", "#a9cbe8", "#a6d9a0", "#f7e27d", "#f5a25d", "#d7403a"
"""The colours of Fruin's levels, in his customary order from blue to red."""
_WIDTH, _TALLEST, _MARGIN = 1000, 800, 36
_LETTER, _LINE, _LONGEST_LABEL = 7.6, 18, 32
_STEPS_PER_UNIT = 64
"""The replay's points are 16-bit numbers."""


class Drawing:
    """Lengths are in units of the SVG, which is 1000 wide, with y down."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        low, high = corners(scene)
        self.scale = float(((np.array([_WIDTH, _TALLEST]) - 2 * _MARGIN) / (high - low)).min())
        self.size = _WIDTH, round((high - low)[1] * self.scale) + 2 * _MARGIN
        self._camera = Camera(self.size, tuple((low + high) / 2), (self.scale, self.scale))
        self.bar_m = round_down(_WIDTH / 6 / self.scale)

    def path(self, chains: Iterable[ArrayLike]) -> str:
        """The `d` of a path through each chain of points."""
        lines = (self._camera.pixels(chain).tolist() for chain in chains)
        return "".join("M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in line) for line in lines)

    def starts(self, plan: Plan) -> Iterator[str]:
        """The path round the floor on which each crowd stands at first, or an inflow comes in."""
        for crowd in plan.people:
            level = plan.level_of(crowd)
            parts = shapely.get_parts(crowd.area.intersection(plan.levels[level].walkable))
            shift = np.asarray(self.scene.shifts)[level]
            yield self.path(shapely.get_coordinates(r) + shift for r in shapely.get_rings(parts))

    def labels(
        self, places: Sequence[Mapping[str, Any]], ways_of: Plan | None
    ) -> list[dict[str, Any]]:
        """The captions, the numbers of some congested places, and a plan's exits and stairs."""
        wanted: list[tuple[str, str, ArrayLike]] = []
        for corner, text in self.scene.labels:
            middle = self._camera.pixels(corner) + np.multiply(_size(_short(text)), (0.5, -0.5))
            wanted.append((text, "caption", [middle]))
        for number, place in enumerate(places, 1):
            spot = self._pixels(np.array([[place["level"], place["x"], place["y"]]]))
            wanted.append((str(number), "number", spot + np.array([(-9, -9), (9, 9)])))
        if ways_of:
            wanted += self._names_on(ways_of)
        labels = [Label(_size(_short(t)), points, kind == "caption") for t, kind, points in wanted]
        return [
            {"text": _short(text), "kind": kind, "middle": at.middle, "leader": at.leader}
            for (text, kind, _), at in zip(wanted, place_labels(labels, self.size), strict=True)
            if at is not None
        ]

    def heat(self, spots: Floats, top_s: float) -> list[tuple[str, str]]:
        """For each equal part of a scale of seconds, its colour and a path of its points."""
        shades = np.minimum(spots[:, 3] / top_s * len(HEAT), len(HEAT) - 1).astype(int)
        return list(zip(HEAT, self._squares(self._pixels(spots), shades, len(HEAT)), strict=True))

    def service(self, busiest: Floats) -> list[tuple[str, str]]:
        """For each level of service on walkways, its colour and a path of its points."""
        levels, pixels = levels_of(busiest[:, 2], "walkway"), self._camera.pixels(busiest[:, :2])
        return list(zip(SERVICE, self._squares(pixels, levels, len(SERVICE)), strict=True))

    def film(self, film: Mapping[str, Array]) -> dict[str, Any]:
        """What `replay.js` reads."""
        points = self._camera.pixels(film["points"] + corners(self.scene)[0]) * _STEPS_PER_UNIT
        return {
            "times": film["times"].round(2).tolist(),
            "inside": film["inside"].tolist(),
            "stepsPerUnit": _STEPS_PER_UNIT,
            "body": 2 * float(np.mean(self.scene.radii)) * self.scale,
            "points": _base64(points.round().clip(0, 2**16 - 1).astype("<u2")),
            "states": _base64(film["states"]),
        }

    def _names_on(self, plan: Plan) -> Iterator[tuple[str, str, ArrayLike]]:
        """The text, the kind and the outline of each part that the page's tables name."""
        shifts = np.asarray(self.scene.shifts)
        for stair, shift in zip(plan.stairs, shifts[len(plan.storeys) :], strict=True):
            yield str(stair.name), "neutral", self._camera.pixels(stair.corners + shift)
        for kind in ("exits", "queues", "waiting_areas", "gates", "lines", "areas", "waypoints"):
            for part in getattr(plan, kind):
                outline = shapely.get_coordinates(vars(part).get("area") or part.line)
                pixels = self._camera.pixels(outline + shifts[plan.level_of(part)])
                yield str(part.name), "go" if kind == "exits" else "neutral", pixels

    def _squares(self, middles: Floats, shades: Array, count: int) -> list[str]:
        """For each shade, a path of the lattice's squares round its points."""
        side = round(max(SPACING_M * self.scale * 1.03, 3.0), 2)
        starts, square = middles - side / 2, f"h{side}v{side}h-{side}z"
        return [
            "".join(f"M{x:.1f},{y:.1f}{square}" for x, y in starts[shades == shade].tolist())
            for shade in range(count)
        ]

    def _pixels(self, spots: Floats) -> Floats:
        shifts = np.asarray(self.scene.shifts)[spots[:, 0].astype(int)]
        return self._camera.pixels(spots[:, 1:3] + shifts)


def heat_top(all_spots: Iterable[Floats]) -> float:
    """A round end for a scale of seconds that several drawings share."""
    longest_s = max(spots[:, 3].max(initial=0) for spots in all_spots)
    return len(HEAT) * (round_up(longest_s / len(HEAT)) or 1.0)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _size(text: str) -> tuple[float, float]:
    wide = sum(unicodedata.east_asian_width(letter) == "W" for letter in text)
    return _LETTER * (len(text) + wide) + 8, _LINE


def _base64(array: Array) -> str:
    return base64.b64encode(array.tobytes()).decode()
