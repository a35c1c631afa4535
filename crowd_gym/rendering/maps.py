"""`Maps`: density and crowd pressure over the floor, averaged over a run, and its peak forces."""

from collections.abc import Sequence

import numpy as np
import pygame
from PIL import Image

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene, laid_out
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.rendering import ground, legend, style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.overlays import draw_field, field_grid, force_grid
from crowd_gym.rendering.view import FIELDS, Field, View, corners
from crowd_gym.rendering.walkers import LEAST_TOP_N

_PANEL_PX, _TALLEST_PX, _MARGIN_PX, _TITLE_PX, _FOOT_PX = 720, 640, 16, 36, 48


class Maps:
    """Sums the fields of the frames that it is given."""

    def __init__(self, scene: Scene, title: str) -> None:
        self.scene, self.title = scene, title
        self._sums: dict[Field, Floats] = {}
        self._frames = 0
        self._forces: dict[str, Floats] = {}

    def add(self, crowd: Crowd) -> None:
        """Count one frame."""
        crowd = laid_out(crowd, self.scene)
        if self.scene.shows_forces:
            so_far = self._forces.get("force", 0)
            self._forces["force"] = np.maximum(so_far, force_grid(self.scene, crowd))
        for name in FIELDS:
            self._sums[name] = self._sums.get(name, 0) + field_grid(self.scene, crowd, name)
        self._frames += 1

    def mean(self, name: Field) -> Floats:
        """A field's mean over the frames: (rows, columns), from below."""
        return self._sums[name] / self._frames

    def grids(self) -> dict[str, Floats]:
        """What is drawn: each field's mean, and the greatest force if the scene has forces."""
        return {str(name): self.mean(name) for name in FIELDS} | self._forces


def save_maps(runs: Sequence[Maps], path: PathLike, *, overwrite: bool = False) -> None:
    """Write one PNG with a row for each run, or for a wide building a column. Scales are shared."""
    scene, columns = runs[0].scene, []
    is_wide = np.any(scene.shifts) and scene.space.width > 2 * scene.space.height
    for name in runs[0].grids():
        least = LEAST_TOP_N if name == "force" else 0.0
        top = style.round_up(max(least, *(run.grids()[name].max() for run in runs))) or 1.0
        columns.append([_panel(run, name, top, _PANEL_PX * (2 if is_wide else 1)) for run in runs])
    sheet = np.vstack(
        [np.hstack(row) for row in (columns if is_wide else zip(*columns, strict=True))]
    )
    with writing(path, overwrite=overwrite) as draft:
        Image.fromarray(sheet).save(draft, "PNG")


def _panel(run: Maps, name: str, top: float, width: int) -> Array:
    scene = run.scene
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
    title = f"{run.title}: {'greatest contact' if name == 'force' else 'mean'} {name} over the run"
    style.write(panel, title, style.INK, 16, bold=True, topleft=(_MARGIN_PX + 4, 12))
    foot, half = _TITLE_PX + height, panel.width // 2
    legend.draw_scale_bar(panel.subsurface(8, foot, half // 2, _FOOT_PX - 6), scene, camera)
    scale = panel.subsurface(half, foot, half - 8, _FOOT_PX)
    legend.draw_ramp(scale, legend.field_label(name, scene), style.HEAT, top, 2)
    return np.asarray(pygame.surfarray.array3d(panel).swapaxes(0, 1))
