"""One random building, drawn in each of the usual styles, always imports as that building."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
import shapely
from shapely import LineString, affinity, box

from crowd_gym.plans.importing import Choices, import_file
from crowd_gym.plans.importing.scenario import scenario_files
from crowd_gym.plans.reading import as_plan

ezdxf = pytest.importorskip("ezdxf")
WALL, DOOR, CROWD = ({"layer": name} for name in ("A-WALL", "A-DOOR", "crowds"))


class Building(NamedTuple):
    footprint: object
    walls: object
    axes: list
    thickness: float
    exits: list
    inner_doors: list
    windows: list
    crowds: list


def strip(line, width, cap="flat"):
    return line.buffer(width / 2, cap_style=cap, join_style="mitre")


def random_building(rng):
    """A grid of rooms, less a corner room at times, with a door in every inner wall."""
    xs, ys = (np.cumsum([0, *rng.uniform(3, 7, rng.integers(2, 4))]) for _ in range(2))
    rooms = [box(a, c, b, d) for a, b in itertools.pairwise(xs) for c, d in itertools.pairwise(ys)]
    rooms = rooms[rng.integers(2) :]
    ground, thickness = shapely.union_all(rooms), rng.uniform(0.1, 0.4)
    sides = shapely.get_parts(shapely.union_all(shapely.boundary(rooms)))
    sides = [LineString(pair) for side in sides for pair in itertools.pairwise(side.coords)]
    outer = [side for side in rng.permutation(sides) if ground.boundary.covers(side)]

    def gap(side):
        width = rng.uniform(0.7, 1.6)
        start = rng.uniform(0.3, side.length - width - 0.3)
        return LineString([side.interpolate(start), side.interpolate(start + width)])

    exits = [gap(side) for side in outer[: rng.integers(1, 4)]]
    windows = [gap(side) for side in outer[3:5]]
    inner = [gap(side) for side in sides if side not in outer]
    walls = shapely.union_all([strip(side, thickness, "square") for side in sides], grid_size=1e-6)
    crowds = [(room.buffer(-0.6), int(rng.integers(1, 9))) for room in rooms[:3]]
    footprint = ground.buffer(thickness / 2, join_style="mitre")
    return Building(footprint, walls, sides, thickness, exits, inner, windows, crowds)


def rings_of(area):
    return [ring.coords[:-1] for ring in shapely.get_rings(shapely.get_parts(area.simplify(1e-5)))]


def outline(space, walls, building):
    for ring in rings_of(walls):
        space.add_lwpolyline(ring, close=True, dxfattribs=WALL)


def hatch(space, walls, building):
    paths = space.add_hatch(dxfattribs=WALL).paths
    for ring in rings_of(walls):
        paths.add_polyline_path(ring)


def both(space, walls, building):
    hatch(space, walls, building)
    outline(space, walls, building)


def wide_polylines(space, walls, building):
    for axis in building.axes:
        longer = affinity.scale(axis, *[1 + building.thickness / axis.length] * 2)
        for piece in shapely.get_parts(longer.intersection(walls.buffer(1e-5))):
            space.add_lwpolyline(
                piece.coords, dxfattribs=WALL | {"const_width": building.thickness}
            )


def double_lines(space, walls, building, jambs=True):
    gaps = shapely.union_all([*building.exits, *building.inner_doors, *building.windows])
    for ring in rings_of(walls):
        for ends in zip(ring, np.roll(ring, 1, axis=0), strict=True):
            if jambs or not LineString(ends).dwithin(gaps, 1e-3):
                space.add_line(*ends, WALL)


def open_double_lines(space, walls, building):
    double_lines(space, walls, building, jambs=False)


def blocks(space, walls, building):
    unit = space.doc.blocks.new("unit wall")
    unit.add_lwpolyline([(0, -0.5), (1, -0.5), (1, 0.5), (0, 0.5)], close=True)
    for axis in building.axes:
        longer = affinity.scale(axis, *[1 + building.thickness / axis.length] * 2)
        for piece in shapely.get_parts(longer.intersection(walls.buffer(1e-5))):
            place_block(space, "unit wall", piece, building.thickness, WALL)


def place_block(space, name, line, depth, layer):
    (x, y), (to_x, to_y) = line.coords[0], line.coords[-1]
    turn = np.degrees(np.arctan2(to_y - y, to_x - x))
    space.add_blockref(
        name, (x, y), layer | {"xscale": line.length, "yscale": depth, "rotation": turn}
    )


def draw_door(space, line, thickness, symbol, side):
    if symbol == "line":
        space.add_line(*line.coords, DOOR)
    elif symbol == "box":
        space.add_lwpolyline(strip(line, thickness).exterior.coords, dxfattribs=DOOR)
    else:
        place_block(
            space, "swing", line.offset_curve(side * thickness / 2), side * line.length, DOOR
        )


def draw(building, style, rng, path, has_outline):
    """Draw it into a block, which is placed turned, far from the origin and in millimetres."""
    document = ezdxf.new(units=4)
    space, swing = document.blocks.new("plan"), document.blocks.new("swing")
    swing.add_line((0, 0), (0, 1))
    swing.add_arc((0, 0), 1, 0, 90)
    is_cut = has_outline or rng.random() < 0.75
    doors = [*building.exits, *building.inner_doors]
    gaps = doors * is_cut + building.windows * (not has_outline)
    cuts = shapely.union_all([strip(gap, building.thickness + 0.01) for gap in gaps])
    style(space, building.walls.difference(cuts), building)
    symbol = rng.choice(["line", "box", "swing"])
    for door in doors:
        draw_door(space, door, building.thickness, symbol, rng.choice([-1, 1]))
    if has_outline:
        space.add_lwpolyline(building.footprint.exterior.coords, dxfattribs={"layer": "walkable"})
    for area, count in building.crowds:
        space.add_lwpolyline(area.exterior.coords, dxfattribs=CROWD)
        space.add_text(f"room: {count}", dxfattribs=CROWD | {"insert": area.centroid.coords[0]})
    turn = rng.choice([0, rng.uniform(0, 360)])
    scales = {"xscale": 1000, "yscale": 1000, "rotation": turn}
    document.modelspace().add_blockref("plan", rng.uniform(-1e6, 1e6, 2), scales)
    document.saveas(path)
    return path


STYLES = [outline, hatch, both, wide_polylines, double_lines, open_double_lines, blocks]
CASES = list(itertools.product(STYLES, (False, True)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("style", "has_outline"), CASES)
def test_a_building_keeps_its_area_doors_and_people(tmp_path, style, has_outline, seed):
    rng = np.random.default_rng([seed, STYLES.index(style), has_outline])
    building = random_building(rng)
    path = draw(building, style, rng, tmp_path / "a.dxf", has_outline)
    imported = import_file(path, Choices(obstacles="A-WALL", exits="A-DOOR"))
    (tmp_path / "a.toml").write_text(scenario_files(imported, "a.toml", "", "x")["a.toml"])
    plan = as_plan(tmp_path / "a.toml")
    doors = [*building.exits, *building.inner_doors]
    doorways = sum(door.length for door in doors) * building.thickness
    area = building.footprint.area - building.walls.area + doorways
    assert plan.walkable.geom_type == "Polygon"
    assert plan.walkable.area == pytest.approx(area, rel=0.003)
    widths = sorted(door.line.length for door in plan.exits)
    assert widths == pytest.approx(sorted(door.length for door in building.exits), abs=0.02)
    assert plan.head_count == sum(count for _, count in building.crowds)
