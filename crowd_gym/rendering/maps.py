"""`Maps`: density and crowd pressure over the floor, averaged over a run."""

from collections.abc import Sequence

import numpy as np
import pygame
from PIL import Image

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.rendering import ground, legend, style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.overlays import draw_field, field_grid
from crowd_gym.rendering.view import FIELDS, Field, View, corners

_PANEL_PX, _TALLEST_PX, _MARGIN_PX, _TITLE_PX, _FOOT_PX = 720, 640, 16, 36, 48


class Maps:
    """Sums the fields of the frames that it is given."""

    def __init__(self, scene: Scene, title: str) -> None:
        self.scene, self.title = scene, title
        self._sums: dict[Field, Floats] = {}
        self._frames = 0

    def add(self, crowd: Crowd) -> None:
        """Count one frame."""
        for name in FIELDS:
            self._sums[name] = self._sums.get(name, 0) + field_grid(self.scene, crowd, name)
        self._frames += 1

    def mean(self, name: Field) -> Floats:
        """A field's mean over the frames: (rows, columns), from below."""
        return self._sums[name] / self._frames


def save_maps(runs: Sequence[Maps], path: PathLike, *, overwrite: bool = False) -> None:
    """Write one PNG with a row for each run. They share their colour scales."""
    tops = [style.round_up(max(run.mean(name).max() for run in runs)) or 1.0 for name in FIELDS]
    rows = [
        np.hstack([_panel(run, name, top) for name, top in zip(FIELDS, tops, strict=True)])
        for run in runs
    ]
    with writing(path, overwrite=overwrite) as draft:
        Image.fromarray(np.vstack(rows)).save(draft, "PNG")


def _panel(run: Maps, name: Field, top: float) -> Array:
    scene = run.scene
    height = min(max(round(_PANEL_PX * scene.space.height / scene.space.width), 60), _TALLEST_PX)
    camera = View(whole=True).camera(scene, (_PANEL_PX, height))
    canvas = Canvas(camera)
    ground.draw_floor(canvas, scene)
    draw_field(canvas, run.mean(name) / top, *corners(scene))
    ground.draw_walls(canvas, scene)
    world = canvas.shrink()
    ground.write_labels(world, camera, scene)
    panel = pygame.Surface((_PANEL_PX + 2 * _MARGIN_PX, _TITLE_PX + height + _FOOT_PX), depth=32)
    panel.fill(style.PAGE)
    panel.blit(world, (_MARGIN_PX, _TITLE_PX))
    title = f"{run.title}: mean {name} over the run"
    style.write(panel, title, style.INK, 16, bold=True, topleft=(_MARGIN_PX + 4, 12))
    foot, half = _TITLE_PX + height, panel.width // 2
    legend.draw_scale_bar(panel.subsurface(8, foot, half // 2, _FOOT_PX - 6), scene, camera)
    scale = panel.subsurface(half, foot, half - 8, _FOOT_PX)
    legend.draw_ramp(scale, legend.field_label(name, scene), style.HEAT, top, 2)
    return np.asarray(pygame.surfarray.array3d(panel).swapaxes(0, 1))
