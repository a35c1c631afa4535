"""Overlays: density and pressure as a glow on the floor, and the squares that make up flocks."""

import math

import numpy as np
import pygame

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.rendering import style
from crowd_gym.rendering.canvas import Canvas
from crowd_gym.rendering.ground import box_outline, is_far
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import Camera, Field, corners

_CELLS_PER_RADIUS, _MOST_CELLS_PER_SIDE = 4, 320
_SAMPLE_PX = 6


def field_grid(scene: Scene, crowd: Crowd, name: Field, part: Floats | None = None) -> Floats:
    """The fields of `Task.local_fields` as (rows, columns) from below, over the space or a part.

    A grid serves frames between steps, replayed files and the floor between walkers alike.
    """
    from scipy.ndimage import gaussian_filter

    radius = _radius(scene)
    shape, cell, counted, homes = _cells(crowd, corners(scene) if part is None else part, radius)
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


def force_grid(scene: Scene, crowd: Crowd) -> Floats:
    """Over the space, the greatest contact force on a body that reaches each cell."""
    from scipy.ndimage import maximum_filter

    shape, cell, counted, homes = _cells(crowd, corners(scene), _radius(scene))
    forces = np.zeros(shape)
    np.maximum.at(forces.reshape(-1), homes, crowd.forces[counted])
    return np.asarray(
        maximum_filter(forces, 1 + 2 * np.rint(np.mean(scene.radii) / cell).astype(int))
    )


def part_to_show(camera: Camera, scene: Scene) -> Floats:
    """The corners of a field's grid. On a wide plan it follows the camera, to keep its detail."""
    whole, margin = corners(scene), 3 * _radius(scene)
    cells = np.ptp(whole, axis=0).max() / _radius(scene) * _CELLS_PER_RADIUS
    if cells <= _MOST_CELLS_PER_SIDE or any(scene.space.periods):
        return whole
    low, high = np.sort(camera.points([(0, 0), camera.size]), axis=0).clip(*whole)
    return np.asarray(np.clip([low - margin, high + margin], *whole))


def _radius(scene: Scene) -> float:
    return scene.field_radius or max(0.7, 3 * float(np.mean(scene.radii)))


def _cells(crowd: Crowd, part: Floats, radius: float) -> tuple[Ints, Floats, Bools, Ints]:
    """A grid's shape and its cells' size, as (y, x); who is on it; and the cell of each of them."""
    low, high = part[:, ::-1]
    wanted = np.ceil((high - low) / radius * _CELLS_PER_RADIUS)
    shape = np.clip(wanted, 2, _MOST_CELLS_PER_SIDE).astype(int)
    cell = (high - low) / shape
    cells = np.floor((crowd.positions[:, ::-1] - low) / cell)
    counted = crowd.active & ((cells >= 0) & (cells < shape)).all(axis=1)
    return shape, cell, counted, cells[counted].astype(int) @ (shape[1], 1)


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
