"""Overlays: density and pressure as a glow on the floor, and the squares that make up flocks."""

import numpy as np
import pygame

from crowd_gym.arrays import Floats
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.ground import box_outline
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera, Field, corners

_CELLS_PER_RADIUS, _MOST_CELLS_PER_SIDE = 4, 320
_SAMPLE_PX = 6


def field_grid(scene: Scene, crowd: Crowd, name: Field) -> Floats:
    """The fields of `Task.local_fields`, but over the whole space: (rows, columns), from below.

    A grid serves frames between steps, replayed files and the floor between walkers alike.
    """
    from scipy.ndimage import gaussian_filter

    radius = scene.field_radius or max(0.7, 3 * float(np.mean(scene.radii)))
    low, high = corners(scene)[:, ::-1]
    wanted = np.ceil((high - low) / radius * _CELLS_PER_RADIUS)
    shape = np.clip(wanted, 2, _MOST_CELLS_PER_SIDE).astype(int)
    cell = (high - low) / shape
    cells = np.floor((crowd.positions[:, ::-1] - low) / cell)
    counted = crowd.active & ((cells >= 0) & (cells < shape)).all(axis=1)
    homes = cells[counted].astype(int) @ (shape[1], 1)
    modes = ["wrap" if period else "constant" for period in scene.space.periods[::-1]]

    def spread(weights: Floats | None) -> Floats:
        sums = np.bincount(homes, weights, shape.prod()).reshape(shape) / cell.prod()
        return np.asarray(gaussian_filter(sums, radius / np.sqrt(2) / cell, mode=modes))

    density = spread(None)
    if name == "density":
        return density
    vx, vy = crowd.velocities[counted].T
    drift = (spread(vx) ** 2 + spread(vy) ** 2) / np.maximum(density, 1e-12)
    return np.asarray(np.maximum(spread(vx**2 + vy**2) - drift, 0))


def in_sight(camera: Camera, grid: Floats, low: Floats, high: Floats) -> Floats:
    """The part that a camera sees of a grid between two corners."""
    edges = np.sort(camera.points([(0, 0), camera.size]), axis=0)
    cells = ((edges - low) / (high - low)).clip(0, 1) * grid.shape[::-1]
    (left, bottom), (right, top) = cells.astype(int)
    return grid[bottom : top + 1, left : right + 1]


def draw_field(canvas: Canvas, shares: Floats, low: Floats, high: Floats) -> None:
    """Lay a grid of values from 0 to 1, with row 0 at the bottom, between two corners."""
    from scipy.ndimage import map_coordinates

    (left, bottom), (right, top) = canvas.camera.pixels([low, high]).clip(0, canvas.camera.size)
    box = pygame.Rect(left, top, right - left, bottom - top)
    if not box:
        return
    columns = np.linspace(left, right, box.width // _SAMPLE_PX + 2)
    rows = np.linspace(top, bottom, box.height // _SAMPLE_PX + 2)
    points = canvas.camera.points(np.stack(np.meshgrid(columns, rows), axis=-1))
    cells = ((points - low) / (high - low))[..., ::-1] * shares.shape - 0.5
    samples = map_coordinates(shares, np.moveaxis(cells, -1, 0), order=1, mode="nearest")
    levels = np.linspace(0, 1, 256)
    table = np.column_stack([style.ramp(style.HEAT, levels), np.minimum(levels * 8, 1) * 255])
    pixels = table.astype(np.uint8)[(samples.clip(0, 1) * 255).astype(int)]
    canvas.surface.blit(pygame.transform.smoothscale(style.surface_of(pixels), box.size), box)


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
