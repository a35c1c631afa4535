"""`Maps`: each measure over the floor, as its mean or its greatest value during a run."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pygame
from PIL import Image

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.measures import MEASURES, measures_of
from crowd_gym.core.scene import Scene, laid_out
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.rendering import ground, legend, style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.overlays import draw_field, field_grid
from crowd_gym.rendering.view import View, corners

_PANEL_PX, _TALLEST_PX, _MARGIN_PX, _TITLE_PX, _FOOT_PX = 720, 640, 16, 36, 48


class Maps:
    """Averages each measure that is a field, and keeps the greatest of each other one."""

    def __init__(self, scene: Scene, title: str, names: Iterable[str] | None = None) -> None:
        self.scene, self.title = scene, title
        self._kept: dict[str, Any] = dict.fromkeys(names or measures_of(scene), 0)
        self._frames = 0

    def add(self, crowd: Crowd) -> None:
        """Count one frame."""
        crowd = laid_out(crowd, self.scene)
        for name, so_far in self._kept.items():
            combine = np.add if MEASURES[name].field else np.maximum
            self._kept[name] = combine(so_far, field_grid(self.scene, crowd, name))
        self._frames += 1

    def grids(self) -> dict[str, Floats]:
        """What is drawn, each (rows, columns) from below."""
        return {
            name: grid / self._frames if MEASURES[name].field else grid
            for name, grid in self._kept.items()
        }


def save_maps(runs: Sequence[Maps], path: PathLike, *, overwrite: bool = False) -> None:
    """Write one PNG with a row for each run, or for a wide building a column. Scales are shared."""
    scene, columns = runs[0].scene, []
    is_wide = np.any(scene.shifts) and scene.space.width > 2 * scene.space.height
    for name in runs[0].grids():
        columns.append(panels(runs, name, _PANEL_PX * (2 if is_wide else 1)))
    sheet = np.vstack(
        [np.hstack(row) for row in (columns if is_wide else zip(*columns, strict=True))]
    )
    with writing(path, overwrite=overwrite) as draft:
        Image.fromarray(sheet).save(draft, "PNG")


def panels(runs: Sequence[Maps], name: str, width: int) -> list[Array]:
    """One measure's map for each run, on one scale, as (rows, columns, RGB) with a margin."""
    highest = max(MEASURES[name].least_top, *(run.grids()[name].max() for run in runs))
    return [_panel(run, name, style.round_up(highest) or 1.0, width) for run in runs]


def _panel(run: Maps, name: str, top: float, width: int) -> Array:
    scene, measure = run.scene, MEASURES[name]
    height = min(max(round(width * scene.space.height / scene.space.width), 60), _TALLEST_PX)
    height += _MARGIN_PX * 3 * bool(len(scene.floors))
    camera = View(whole=True).camera(scene, (width, height))
    canvas = Canvas(camera)
    ground.draw_floor(canvas, scene)
    ground.draw_walls(canvas, scene)
    draw_field(canvas, scene, run.grids()[name] / top, *corners(scene))
    if not ground.is_far(canvas, scene):
        ground.draw_walls(canvas, scene)
    world = canvas.shrink()
    ground.write_labels(world, camera, scene)
    panel = pygame.Surface((width + 2 * _MARGIN_PX, _TITLE_PX + height + _FOOT_PX), depth=32)
    panel.fill(style.PAGE)
    panel.blit(world, (_MARGIN_PX, _TITLE_PX))
    kind = "mean" if measure.field else "greatest"
    title = f"{run.title}: {kind} {measure.title_in(scene)} during the run"
    style.write(panel, title, style.INK, 16, bold=True, topleft=(_MARGIN_PX + 4, 12))
    foot, half = _TITLE_PX + height, panel.width // 2
    legend.draw_scale_bar(panel.subsurface(8, foot, half // 2, _FOOT_PX - 6), scene, camera)
    scale = panel.subsurface(half, foot, half - 8, _FOOT_PX)
    legend.draw_ramp(scale, measure.label(scene), style.HEAT, top, 2)
    return np.asarray(pygame.surfarray.array3d(panel).swapaxes(0, 1))
