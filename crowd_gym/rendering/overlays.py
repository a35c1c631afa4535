"""Overlays: a measure as a glow on the floor, and the squares that make up flocks."""

import copy
import math

import numpy as np
import pygame

from crowd_gym.arrays import Floats
from crowd_gym.core.cells import CELLS_PER_RADIUS, MOST_CELLS_PER_SIDE, Cells
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.measures import MEASURES
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.ground import box_outline, is_far
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera, corners

_SAMPLE_PX = 6


def field_grid(scene: Scene, crowd: Crowd, name: str, part: Floats | None = None) -> Floats:
    """A measure as (rows, columns) from below, over the space or a part of it.

    A grid serves frames between steps, replayed files and the floor between walkers alike.
    """
    measure, cells = MEASURES[name], Cells(scene, corners(scene) if part is None else part)
    if measure.field:
        return measure.field(crowd, scene, cells)
    return cells.greatest(crowd, measure.of(crowd, scene))


def part_to_show(camera: Camera, scene: Scene) -> Floats:
    """The corners of a field's grid. On a wide plan it follows the camera, to keep its detail."""
    whole, margin = corners(scene), 3 * scene.smoothing_radius
    cells = np.ptp(whole, axis=0).max() / scene.smoothing_radius * CELLS_PER_RADIUS
    if cells <= MOST_CELLS_PER_SIDE or any(scene.space.periods):
        return whole
    low, high = np.sort(camera.points([(0, 0), camera.size]), axis=0).clip(*whole)
    return np.asarray(np.clip([low - margin, high + margin], *whole))


def in_sight(camera: Camera, grid: Floats, low: Floats, high: Floats) -> Floats:
    """The part that a camera sees of a grid between two corners."""
    edges = np.sort(camera.points([(0, 0), camera.size]), axis=0)
    cells = ((edges - low) / (high - low)).clip(0, 1) * grid.shape[::-1]
    (left, bottom), (right, top) = cells.astype(int)
    return grid[bottom : top + 1, left : right + 1]


def draw_field(canvas: Canvas, scene: Scene, shares: Floats, low: Floats, high: Floats) -> None:
    """Lay a grid of values from 0 to 1, with row 0 at the bottom, between two corners."""
    from scipy.ndimage import map_coordinates, maximum_filter

    (left, bottom), (right, top) = canvas.camera.pixels([low, high]).clip(0, canvas.camera.size)
    box = pygame.Rect(left, top, right - left, bottom - top)
    if not box:
        return
    columns = np.linspace(left, right, box.width // _SAMPLE_PX + 2)
    rows = np.linspace(top, bottom, box.height // _SAMPLE_PX + 2)
    points = canvas.camera.points(np.stack(np.meshgrid(columns, rows), axis=-1))
    cells = ((points - low) / (high - low))[..., ::-1] * shares.shape - 0.5
    if is_far(canvas, scene):
        # Or a peak would fall between the samples, or hide under the walkers.
        cells_per_sample = _SAMPLE_PX / canvas.camera.scale[0] * shares.shape[1] / (high - low)[0]
        shares = maximum_filter(shares, 1 + 2 * math.ceil(1.5 * cells_per_sample))
    samples = map_coordinates(shares, np.moveaxis(cells, -1, 0), order=1, mode="nearest")
    levels = np.linspace(0, 1, 256)
    table = np.column_stack([style.ramp(style.HEAT, levels), np.minimum(levels * 8, 1) * 255])
    pixels = table.astype(np.uint8)[(samples.clip(0, 1) * 255).astype(int)]
    glow = pygame.transform.smoothscale(style.surface_of(pixels), box.size)
    if len(scene.floors) and not is_far(canvas, scene):
        glow.blit(_floor_mask(canvas, scene), (0, 0), box, pygame.BLEND_RGBA_MULT)
    canvas.surface.blit(glow, box)


def _floor_mask(canvas: Canvas, scene: Scene) -> pygame.Surface:
    """Opaque white within the outer walls, and clear outside them."""
    mask = copy.copy(canvas)
    mask.surface = pygame.Surface(canvas.surface.size, pygame.SRCALPHA)
    for outline in scene.floors:
        mask.fill(outline, (255, 255, 255))
    return mask.surface


def draw_flocks(canvas: Canvas, reel: Reel) -> int:
    """Tint each square that counts with its flock's heading. Return the number of flocks."""
    from crowd_gym.metrics import label_flocks

    space, crowd, origin = reel.scene.space, reel.crowd, corners(reel.scene)[0]
    flocks = label_flocks(
        crowd.positions[crowd.active] - origin,
        crowd.headings[crowd.active],
        (space.width, space.height),
        square=reel.flock_square,
        periodic=(space.periodic_x, space.periodic_y),
    )
    outline = box_outline(origin, origin + flocks.square_size)
    squares = canvas.camera.pixels(flocks.square_corners[:, None] + outline).clip(-9, 1e5).round()
    hues = style.wheel(flocks.headings).tolist()
    tints = [[style.mix(style.FLOOR, hue, share) for share in (0.3, 0.6)] for hue in hues]
    boxes = np.column_stack([squares[:, 1], squares[:, 3] - squares[:, 1]]).tolist()
    for box, label in zip(boxes, flocks.square_labels.tolist(), strict=True):
        pygame.draw.rect(canvas.surface, tints[label][0], box)
        pygame.draw.rect(canvas.surface, tints[label][1], box, 1)
    return flocks.count
