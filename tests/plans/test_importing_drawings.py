"""Walls, doors, storeys and head counts, as architects and engineers draw them."""

import itertools
import tomllib

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from crowd_gym.errors import FileError, FileWarning
from crowd_gym.plans import read_floor
from crowd_gym.plans.importing import Choices, import_file
from crowd_gym.plans.importing.marks import name_and_count
from crowd_gym.plans.importing.scenario import scenario_files, what_to_add
from crowd_gym.plans.reading import as_plan

ezdxf = pytest.importorskip("ezdxf")
HALL = box(0, 0, 20, 10)
SHELL = HALL.buffer(0.3, join_style="mitre") - HALL


class Sketch:
    """A drawing in metres."""

    def __init__(self, folder):
        self.document, self.path = ezdxf.new(units=6), folder / "plan.dxf"
        self.space = self.document.modelspace()

    def outline(self, layer, area, space=None, **more):
        for ring in shapely.get_rings(shapely.get_parts(area)):
            (self.space if space is None else space).add_lwpolyline(
                ring.coords[:-1], close=True, dxfattribs={"layer": layer, **more}
            )
        return self

    def lines(self, layer, *points):
        for ends in itertools.pairwise(points):
            self.space.add_line(*ends, {"layer": layer})
        return self

    def text(self, layer, words, spot):
        self.space.add_text(words, dxfattribs={"layer": layer, "insert": spot})
        return self

    def swing(self, hinge, width, shut, opened):
        """A door's leaf and arc, between two directions in degrees."""
        tip = np.add(
            hinge, width * np.array([np.cos(np.radians(opened)), np.sin(np.radians(opened))])
        )
        self.space.add_arc(hinge, width, *sorted([shut, opened]), dxfattribs={"layer": "A-DOOR"})
        return self.lines("A-DOOR", hinge, tip)

    def saved(self):
        self.document.saveas(self.path)
        return self.path

    def read(self, **choices):
        self.imported = import_file(self.saved(), Choices(**choices))
        self.doubts = " ".join(self.imported.notes.doubts)
        return self.imported.storeys[0]

    def scenario(self):
        self.read()
        text = scenario_files(self.imported, "a.toml", "", "CrowdEvacuation-v1")["a.toml"]
        self.path.with_name("a.toml").write_text(text, "utf-8")
        return self.path.with_name("a.toml")


@pytest.fixture
def sketch(tmp_path):
    return Sketch(tmp_path)


def widths(storey):
    assert all(mark.shape.geom_type == "LineString" for mark in storey.exits)
    return pytest.approx(sorted(mark.shape.length for mark in storey.exits), abs=0.03)


# The floor between walls


@pytest.mark.parametrize(
    "names", [("A-WALL", "A-DOOR"), ("Walls", "Doors"), ("Außenwände", "Türen")]
)
def test_usual_names_need_no_options(sketch, names):
    sketch.outline(names[0], SHELL - box(4, -1, 5, 1)).lines(names[1], (4, 0), (5, 0))
    sketch.outline("A-WALL-DEMO", box(9, 0, 10, 10)).outline("FURNITURE", box(1, 1, 2, 2))
    storey = sketch.read()
    assert (storey.floor.area, widths(storey)) == (pytest.approx(200.3), [1])


def test_unknown_layers_are_listed_with_a_command_that_works(sketch):
    sketch.outline("L 7", SHELL - box(4, -1, 5, 1)).outline("L9", box(1, 1, 2, 2))
    sketch.space.add_arc((4, 0), 1, 0, 90, dxfattribs={"layer": "L8"})
    sketch.lines("L8", (4, 0), (4, 1))
    with pytest.raises(
        FileError, match=r"(?s)L9: 1 LWPOLYLINE, 1 by 1.*--obstacles 'L 7' --exits L8"
    ):
        sketch.read()
    assert widths(sketch.read(obstacles="L 7", exits="L8")) == [1]


def test_walls_that_enclose_nothing_are_refused(sketch):
    sketch.outline("A-WALL", box(0, 0, 20, 0.2)).lines("A-DOOR", (1, 5), (2, 5))
    with pytest.raises(FileError, match=r"(?s)enclose no floor.*A-DOOR: 1 LINE"):
        sketch.read()


@pytest.mark.parametrize("doorway", [box(4, -1, 5, 1), Point()])
def test_walls_that_are_chosen_as_the_floor_are_read_as_walls(sketch, doorway):
    storey = sketch.outline("W", SHELL - doorway).read(walkable="W")
    assert storey.floor.area == pytest.approx(200, abs=0.01)


@pytest.mark.parametrize("is_cut", [True, False])
@pytest.mark.parametrize("thickness", [0.1, 0.5, 0.9])
def test_a_double_door_is_one_exit(sketch, thickness, is_cut):
    shell = HALL.buffer(thickness, join_style="mitre") - HALL
    sketch.outline("A-WALL", shell - box(4, -1, 5.8, 1) if is_cut else shell)
    storey = sketch.swing((4, 0), 0.9, 0, 90).swing((5.8, 0), 0.9, 180, 90).read()
    assert widths(storey) == [1.8]
    assert storey.floor.area == pytest.approx(200 + 1.8 * thickness, abs=0.7)


def test_a_door_in_a_corner_keeps_to_its_own_wall(sketch):
    sketch.outline("A-WALL", SHELL).swing((0.02, 0), 0.9, 0, 90)
    (door,) = sketch.read().exits
    assert door.shape.centroid.distance(Point(0.47, -0.3)) < 0.03


@pytest.mark.parametrize("pieces", [1, 8])
@pytest.mark.parametrize("is_cut", [True, False])
def test_a_swing_may_be_drawn_in_straight_pieces(sketch, pieces, is_cut):
    turns = np.linspace(0, np.pi / 2, pieces + 1)
    sketch.outline("x$0$A-WALL", SHELL - box(4, -1, 5, 1) if is_cut else SHELL)
    sketch.lines("D", *zip(4 + np.cos(turns), np.sin(turns), strict=True), (4, 0))
    assert widths(sketch.read(obstacles="A-WALL", exits="D")) == [1]


def test_an_exit_within_the_walls_stays_an_exit(sketch):
    sketch.outline("Walls", (SHELL | box(14, 0, 14.2, 10)) - box(13, 4, 15, 5) - box(4, -1, 5, 1))
    sketch.lines("exits", (14.1, 4), (14.1, 5)).lines("exits", (4, 0), (5, 0))
    assert widths(sketch.read()) == [1, 1]


def test_a_door_is_no_wider_than_its_leaf(sketch):
    sketch.outline("A-WALL", SHELL - box(4, -1, 8, 1)).swing((4, 0), 0.9, 0, 90)
    assert widths(sketch.read()) == [0.9]


def test_walls_of_one_line_make_rooms(sketch):
    sketch.lines("Walls", (5, 0), (20, 0), (20, 10), (0, 10), (0, 0), (4, 0))
    sketch.lines("Walls", (10, 0), (10, 4)).lines("Walls", (10, 5), (10, 10))
    storey = sketch.lines("Doors", (4, 0), (5, 0)).lines("Doors", (10, 4), (10, 5)).read()
    assert (storey.floor.area, widths(storey)) == (pytest.approx(200, abs=1), [1])
    assert storey.floor.covers(LineString([(9, 4.5), (11, 4.5)]))
    assert not storey.floor.covers(LineString([(9, 2), (11, 2)]))


def test_a_round_hall_has_its_door(sketch):
    ring = Point(0, 0).buffer(8.3, 32) - Point(0, 0).buffer(8, 32)
    sketch.outline("Walls", ring - box(7, -0.6, 9, 0.6)).lines("Doors", (8.1, -0.6), (8.1, 0.6))
    storey = sketch.read()
    assert (storey.floor.area, widths(storey)) == (pytest.approx(201.3, abs=0.5), [1.2])


@pytest.mark.parametrize("layer", ["A-GLAZ", "A-OPENING", "not chosen"])
def test_a_window_is_no_exit(sketch, layer):
    sketch.outline("A-WALL", SHELL - box(4, -1, 5, 1) - box(8, -1, 11, 1)).swing((4, 0), 1, 0, 90)
    for y in (0, -0.15, -0.3):
        sketch.lines(layer, (8, y), (11, y))
    storey = sketch.read()
    assert (storey.floor.area, widths(storey)) == (pytest.approx(200.3, abs=0.02), [1])


def test_a_room_with_a_gap_at_its_corner_is_inside_and_its_door_no_exit(sketch):
    walls = (SHELL | box(14, 0, 14.2, 10)) - box(19.5, 9.5, 21, 11) - box(13, 4, 15, 5)
    storey = sketch.outline("Walls", walls).lines("Doors", (14, 4), (14, 5)).read()
    assert storey.floor.covers(Point(17, 5))
    assert storey.exits == []
    assert "Closed gaps" in sketch.doubts


def test_a_porch_is_outside_and_a_shaft_is_solid(sketch):
    sketch.outline("Walls", SHELL - box(4, -1, 5, 1)).outline("Walls", box(9, 4, 12, 6))
    sketch.lines("Walls", (3, -0.3), (3, -3), (7, -3), (7, -0.3)).swing((4, 0), 1, 0, 90)
    storey = sketch.read()
    assert (storey.floor.area, widths(storey)) == (pytest.approx(194.2, abs=0.1), [1])
    assert "porches" in sketch.doubts
    assert "no door" in sketch.doubts


def test_a_line_at_a_stray_height_makes_no_storey(sketch):
    sketch.outline("Walls", SHELL).outline("Walls", box(5, 5, 5.5, 5.5), elevation=2.4)
    assert sketch.swing((4, 0), 1, 0, 90).read().floor.area == pytest.approx(200.05)


# Walls on an outlined floor


@pytest.mark.parametrize("style", ["loose", "closed", "line"])
def test_a_partition_on_the_outline_s_layer_is_built_or_named(sketch, style):
    wall = box(10, 0, 10.2, 8)
    sketch.lines("PLAN", *HALL.exterior.coords)
    if style == "closed":
        sketch.outline("PLAN", box(10, -0.1, 10.2, 8))
    else:
        sketch.lines(
            "PLAN", *(wall.exterior.coords if style == "loose" else [(10.1, 0), (10.1, 8)])
        )
    with pytest.warns(FileWarning, match="Made walls|8 m of open|7.96 m of open"):
        read_floor(sketch.saved(), walkable="PLAN")
    floor = sketch.read(walkable="PLAN", wall_width=0.2).floor
    assert floor.symmetric_difference(HALL - wall).area < 0.05


def test_rooms_that_share_an_edge_are_not_merged_in_silence(sketch):
    sketch.outline("ROOMS", box(0, 0, 10, 10)).outline("ROOMS", box(10, 0, 20, 10)).read()
    assert "open lines" in sketch.doubts


def test_a_layer_of_walls_beside_an_outline_is_warned_of(sketch):
    sketch.outline("walkable", HALL).outline("A-WALL", box(10, 0, 10.2, 8))
    with pytest.warns(FileWarning, match="A-WALL.*--obstacles"):
        read_floor(sketch.saved())


@pytest.mark.parametrize("kind", ["whole", "vertices", "old", "tapered"])
def test_a_wide_polyline_is_a_wall_of_its_width(sketch, kind):
    ring, layer = box(5, 2, 15, 8).exterior.coords[:-1], {"layer": "obstacles"}
    space = sketch.outline("walkable", HALL).space
    if kind == "whole":
        space.add_lwpolyline(ring, close=True, dxfattribs=layer | {"const_width": 0.2})
    elif kind == "vertices":
        space.add_lwpolyline([(*p, 0.2, 0.2) for p in ring], "xyse", close=True, dxfattribs=layer)
    elif kind == "old":
        usual = {"default_start_width": 0.2, "default_end_width": 0.2}
        space.add_polyline2d(ring, close=True, dxfattribs=layer | usual)
    else:
        space.add_lwpolyline([(2, 5, 0.2, 0.6), (18, 5, 0, 0)], "xyse", dxfattribs=layer)
    assert sketch.read().floor.area == pytest.approx(200 - 6.4)


@pytest.mark.parametrize(("style", "area"), [(0, 64 - 36 + 4), (1, 64 - 36), (2, 64)])
def test_a_hatch_follows_its_style_and_its_outlines_add_nothing(sketch, style, area):
    paths = sketch.space.add_hatch(dxfattribs={"layer": "obstacles", "hatch_style": style}).paths
    for size in (4, 3, 1):
        paths.add_polyline_path(box(10 - size, 5 - size, 10 + size, 5 + size).exterior.coords)
    sketch.outline("walkable", HALL).outline("obstacles", box(6, 1, 14, 9))
    assert sketch.read().floor.area == pytest.approx(200 - area)


@pytest.mark.parametrize(("is_inverted", "area"), [(False, 3), (True, 5)])
def test_a_block_shows_only_what_is_clipped_and_not_skipped(sketch, is_inverted, area):
    from ezdxf.xclip import XClip

    block = sketch.document.blocks.new("desks")
    sketch.outline("0", box(0, 0, 4, 1) | box(6, 0, 10, 1), block).outline("aura", HALL, block)
    insert = sketch.space.add_blockref("desks", (2, 2), {"layer": "obstacles"})
    XClip(insert).set_block_clipping_path([(-1, -1), (3, -1), (3, 2), (-1, 2)])
    if is_inverted:
        XClip(insert).invert_clipping_path(ignore_acad_compatibility=True)
    assert sketch.outline("walkable", HALL).read(skip="aura").floor.area == 200 - area


def test_splines_keep_their_corners_and_lose_their_frames(sketch):
    sketch.space.add_open_spline(HALL.exterior.coords, 1, dxfattribs={"layer": "walkable"})
    fitted = sketch.space.add_polyline2d([], close=True, dxfattribs={"layer": "obstacles"})
    fitted.append_vertices(box(1, 1, 9, 9).exterior.coords[:-1], {"flags": 16})
    fitted.append_vertices(box(4, 4, 6, 6).exterior.coords[:-1], {"flags": 8})
    assert sketch.read().floor.equals(HALL - box(4, 4, 6, 6))


def test_letter_case_and_the_model_s_name_do_not_matter(sketch):
    corners = HALL.exterior.coords
    path = (
        sketch.lines("Walkable_Level1", *corners[:3]).lines("WALKABLE_LEVEL1", *corners[2:]).saved()
    )
    path.write_text(path.read_text().replace("\nModel\n", "\nModell\n"))
    assert read_floor(path).equals(HALL)


# Exits on an outlined floor


@pytest.mark.parametrize(
    "drawn",
    [
        LineString([(0, 4), (0, 5.2)]),
        LineString([(-0.4, 4), (-0.4, 5.2)]),
        LineString([(0.1, 4), (0.1, 5.2)]),
        box(-0.2, 4, 0.1, 5.2),
        box(-1, 4, 0, 5.2),
    ],
)
def test_a_door_in_any_style_becomes_a_line_in_the_wall(sketch, drawn):
    sketch.outline("walkable", HALL).outline("crowd", box(5, 2, 9, 8)).text(
        "exit", "west", (0.2, 4.5)
    )
    sketch.outline("exit", drawn) if drawn.area else sketch.lines("exit", *drawn.coords)
    (door,) = as_plan(sketch.scenario()).exits
    assert (door.name, door.line.bounds) == ("west", pytest.approx((0, 4, 0, 5.2)))


def test_other_exits_keep_their_meaning_or_are_named(sketch):
    sketch.outline("walkable", HALL | box(20, 4, 26, 6)).outline("exit", box(0, 0, 1, 2))
    sketch.lines("exit", (23, 4), (23, 6)).lines("exit", (9, 4), (9, 6)).lines(
        "exit", (9, 14), (9, 16)
    )
    area, passage, middle = (mark.shape for mark in sketch.read().exits)
    assert (area.area, passage.length, middle.area) == (2, 2, 2)
    assert "in no wall" in sketch.doubts
    assert "off the floor" in sketch.doubts


# Head counts


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("guests: 1,200", ("guests", 1200)),
        ("Gäste: 1.200", ("Gäste", 1200)),
        ("1 200 people", ("", 1200)),
        ("hall 2 = 80", ("hall 2", 80)),
        ("staff (12 persons)", ("staff", 12)),
        ("staff\n12", ("staff", 12)),
        ("room 101", ("room 101", None)),
        ("density: 1.5", ("density: 1.5", None)),
    ],
)
def test_a_label_gives_a_count_only_if_it_is_one(text, read):
    assert name_and_count(text) == read


def test_each_crowd_keeps_its_own_count(sketch):
    sketch.outline("walkable", HALL).outline("crowd", box(1, 1, 9, 9)).outline(
        "crowd", box(2, 2, 4, 4)
    )
    sketch.outline("crowd", box(2, 2, 4, 4)).lines("crowd", *box(10, 1, 18, 9).exterior.coords)
    sketch.lines("crowd", (14, 1), (14, 9)).text("crowd", "7", (50, 50))
    for words, spot in {
        "a: 1": (3, 3),
        "b: 20": (6, 6),
        "c: 30": (12, 5),
        "d: 40": (16, 5),
    }.items():
        sketch.text("crowd", words, spot)
    assert {c.name: c.count for c in sketch.read().crowds} == {"a": 1, "b": 20, "c": 30, "d": 40}
    assert "'7'" in sketch.doubts


def test_an_assumed_count_is_stated(sketch):
    sketch.outline("walkable", box(0, 0, 60, 60)).outline("crowd", box(0, 0, 50.5, 50.5)).read()
    assert "2,500 in all" in str(what_to_add(sketch.imported))


# Storeys


@pytest.mark.parametrize("names", [("walkable",) * 2, ("walkable_floor0", "Walkable_LEVEL1")])
def test_marks_go_to_the_storey_at_their_height_and_a_flight_counts_once(sketch, names):
    sketch.outline(names[0], HALL).outline(
        names[1], box(26, 0, 40, 10) | box(0, 0, 5, 5), elevation=3
    )
    sketch.lines("exit", (0, 2), (0, 3)).outline("crowd", box(30, 1, 39, 9), elevation=3)
    sketch.text("crowd", "50", (35, 5, 3))
    for shift in (0, 0.002):
        face = np.array([(20, 4, 0), (20, 6, 0), (26, 6, 3), (26, 4, 3)]) + shift
        sketch.space.add_3dface(face, {"layer": "stair"})
    plan = as_plan(sketch.scenario())
    assert [floor.elevation for floor in plan.floors] == [0, 3]
    assert [part.floor for part in (*plan.exits, *plan.crowds)] == ["level 0", "level 1"]
    assert (plan.head_count, len(plan.stairs)) == (50, 1)


# Journeys


def test_journeys_lead_from_crowds_through_waypoints_to_exits(sketch):
    sketch.outline("jps-walkablearea", HALL).outline("jps-distributions", box(1, 1, 4, 9))
    sketch.outline("jps-exits", box(18, 0, 20, 2)).outline("jps-exits", box(18, 8, 20, 10))
    sketch.space.add_circle((10, 8), 1, {"layer": "jps-waypoints"})
    for path in ([(2, 5), (10, 8), (14, 3), (19, 1)], [(19, 9), (2, 6)], [(8, 1), (9, 1)]):
        sketch.space.add_lwpolyline(path, dxfattribs={"layer": "jps-journeys"})
    plan = tomllib.loads(sketch.scenario().read_text())["plan"]
    stages = [journey["stages"] for journey in plan["journeys"]]
    assert stages == [["waypoint 1", "waypoint 2", "exit 1"], ["exit 2"]]
    assert plan["crowds"][0]["journey"] == {"journey 1": 0.5, "journey 2": 0.5}
    assert "doesn't lead from a crowd" in sketch.doubts


@pytest.mark.parametrize(
    ("name", "unit", "area", "exits"),
    [("lab.dxf", "cm", 124.6, 2), ("rooms.dxf", "m", 127.03, 0), ("house.dxf", "in", None, 4)],
)
def test_real_architects_drawings(data_folder, name, unit, area, exits):
    if not (path := data_folder / "plans" / name).exists():
        pytest.skip("the data folder has no such drawing")
    (storey,) = import_file(path, Choices(unit=unit)).storeys
    assert (storey.floor.geom_type, len(storey.exits)) == ("Polygon", exits)
    assert area is None or storey.floor.area == pytest.approx(area, rel=0.02)
