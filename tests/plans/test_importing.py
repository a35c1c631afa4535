"""Drawings and maps, from the file to a scenario."""

import json
import math
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, Point, box

from crowd_gym import CrowdGymError, limits
from crowd_gym.cli import main
from crowd_gym.errors import FileError, FileWarning, LimitError, MissingExtraError
from crowd_gym.plans import read_floor
from crowd_gym.plans.importing import Choices, import_file
from crowd_gym.plans.reading import as_plan

ezdxf = pytest.importorskip("ezdxf")
pyproj = pytest.importorskip("pyproj")
# Any other warning is a failure. The station has exits that are meant to be left out.
pytestmark = pytest.mark.filterwarnings(
    "error::crowd_gym.errors.FileWarning", "ignore:.*map.geojson.*exit"
)

ENVS = Path(__file__).parents[2] / "envs"
HALL, PILLAR = box(0, 0, 20, 10), box(4, 4, 6, 6)
FLOOR, SOLID = {"layer": "jps-walkablearea"}, {"layer": "Obstacles"}


def outline(space, shape, layer, scale=1):
    points = np.array(shape.exterior.coords[:-1]) * scale
    return space.add_lwpolyline(points.tolist(), close=True, dxfattribs=layer)


def drawing(floor=HALL, units=6, scale=1, version="R2013"):
    document = ezdxf.new(version, units=units)
    if floor:
        outline(document.modelspace(), floor, FLOOR, scale)
    return document, document.modelspace()


def saved(folder, document, **how):
    document.saveas(folder / "plan.dxf", **how)
    return folder / "plan.dxf"


def imported(path, capsys, *options):
    out = path.with_name("out.toml")
    assert main(["import", str(path), "--out", str(out), "--json", "--overwrite", *options]) == 0
    return json.loads(capsys.readouterr().out), out


@pytest.mark.parametrize(("code", "size"), [(1, 0.0254), (2, 0.3048), (4, 1e-3), (5, 0.01), (6, 1)])
def test_a_drawing_s_unit_is_honoured(tmp_path, code, size):
    path = saved(tmp_path, drawing(units=code, scale=1 / size)[0])
    assert read_floor(path).equals(HALL)


@pytest.mark.parametrize(
    ("code", "unit", "cause"),
    [
        (4, "m", "millimetres.* 0.02 m long"),
        (6, "mm", "metres"),
        (6, "cm", "metres"),
        (0, "cm", "no unit"),
    ],
)
def test_a_unit_that_cannot_be_right_is_asked_about(tmp_path, code, unit, cause):
    path = saved(tmp_path, drawing(units=code, scale={"m": 1, "cm": 100, "mm": 1000}[unit])[0])
    with pytest.raises(FileError, match=rf"plan\.dxf.*{cause}.*--unit"):
        read_floor(path)
    assert read_floor(path, unit=unit).equals(HALL)


@pytest.mark.parametrize("has_marks", [True, False])
@pytest.mark.parametrize("header", [[], [9, "$ACADVER", 1, "AC1009"], [9, "$INSUNITS", 70, 0]])
def test_a_script_s_bare_drawing_is_read_with_warnings(tmp_path, header, has_marks):
    corners = [part for x, y in HALL.exterior.coords[:4] for part in (10, x, 20, y)]
    codes = [0, "SECTION", 2, "HEADER", *header, 0, "ENDSEC"] * bool(header)
    codes += [0, "SECTION", 2, "ENTITIES", 0, "LWPOLYLINE", *[100, "AcDbEntity"] * has_marks]
    codes += [8, "walls", *[100, "AcDbPolyline"] * has_marks, 90, 4, 70, 1, *corners]
    (tmp_path / "a.dxf").write_text("\n".join(map(str, [*codes, 0, "ENDSEC", 0, "EOF"])))
    with pytest.warns(FileWarning) as said:
        assert read_floor(tmp_path / "a.dxf").equals(HALL)
    assert ["'walls'" in str(said[0].message), "no unit" in str(said[1].message)] == [True, True]


def hatch(space):
    paths = space.add_hatch(dxfattribs=SOLID).paths
    paths.add_polyline_path(box(3, 3, 7, 7).exterior.coords)
    paths.add_polyline_path(PILLAR.exterior.coords)


def line_and_arc(space):
    space.add_arc((5, 5), 2, 0, 180, dxfattribs=SOLID)
    space.add_line((3, 5), (7, 5), SOLID)


SQUARE, BULGING = PILLAR.exterior.coords[:4], [(4, 4, 1), (6, 4, 0), (6, 6, 0), (4, 6, 0)]
MIRRORED = SOLID | {"extrusion": (0, 0, -1)}
OBSTACLES = {
    "circle": (lambda s: s.add_circle((5, 5), 2, SOLID), 4 * math.pi),
    "mirrored circle": (lambda s: s.add_circle((-5, 5), 2, MIRRORED), 4 * math.pi),
    "ellipse": (lambda s: s.add_ellipse((5, 5), (3, 0), 0.5, dxfattribs=SOLID), 4.5 * math.pi),
    "bulge": (
        lambda s: s.add_lwpolyline(BULGING, "xyb", close=True, dxfattribs=SOLID),
        4 + math.pi / 2,
    ),
    "old polyline": (lambda s: s.add_polyline2d(SQUARE, close=True, dxfattribs=SOLID), 4),
    "closed by its points": (
        lambda s: s.add_lwpolyline(PILLAR.exterior.coords, dxfattribs=SOLID),
        4,
    ),
    "solid": (lambda s: s.add_solid([(4, 4), (6, 4), (4, 6), (6, 6)], SOLID), 4),
    "wide line": (
        lambda s: s.add_lwpolyline(SQUARE[:2], dxfattribs=SOLID | {"const_width": 0.2}),
        0.4,
    ),
    "bow tie": (lambda s: outline(s, shapely.Polygon([(4, 4), (6, 6), (6, 4), (4, 6)]), SOLID), 2),
    "hatch with a hole": (hatch, 12),
    "line and arc": (line_and_arc, 2 * math.pi),
}


@pytest.mark.parametrize("kind", OBSTACLES)
def test_each_kind_of_outline_has_its_true_area(tmp_path, kind):
    (document, space), (add, area) = drawing(), OBSTACLES[kind]
    add(space)
    assert HALL.area - read_floor(saved(tmp_path, document)).area == pytest.approx(area, rel=2e-3)


def test_blocks_are_placed_turned_scaled_nested_and_repeated(tmp_path):
    document, space = drawing()
    outline(document.blocks.new("desk", base_point=(1, 0)), box(1, 0, 3, 1), {})
    document.blocks.new("pair").add_blockref("desk", (0, 0)).grid((1, 2), (0, 3))
    space.add_blockref("pair", (5, 1), SOLID | {"rotation": 90})
    space.add_blockref("desk", (19, 1), SOLID | {"xscale": -2})
    outline(document.blocks.new("own layer"), box(0, 0, 1, 1), SOLID)
    space.add_blockref("own layer", (10, 8))
    document.layers.add("old").freeze()
    space.add_blockref("own layer", (12, 8), {"layer": "old"})
    holes = [box(4, 1, 5, 3), box(4, 4, 5, 6), box(15, 1, 19, 2), box(10, 8, 11, 9)]
    assert read_floor(saved(tmp_path, document)).equals(HALL - shapely.union_all(holes))


@given(seed=st.integers(0, 10**6), miss=st.sampled_from([0, 1e-9, 1e-4, 0.006]))
def test_loose_lines_that_nearly_meet_make_outlines(tmp_path, seed, miss):
    (document, space), rng = drawing(None), np.random.default_rng(seed)
    floor = shapely.affinity.rotate(HALL - PILLAR - box(15, 5, 20, 10), rng.uniform(0, 360))
    for ring in (floor.exterior, *floor.interiors):
        for ends in zip(ring.coords, ring.coords[1:], strict=False):
            space.add_line(*(rng.permutation(ends) + rng.uniform(-miss, miss, (2, 2))), FLOOR)
    found = read_floor(saved(tmp_path, document))
    assert found.symmetric_difference(floor).area < floor.length * (1.5 * miss + 1e-4)


def test_an_open_outline_is_refused_with_the_place_of_its_gap(tmp_path):
    document, space = drawing(PILLAR)
    space.add_lwpolyline([(0.5, 0), (20, 0), (20, 10), (0, 10), (0, 0)], dxfattribs=FLOOR)
    path = saved(tmp_path, document)
    with pytest.raises(FileError, match=r"not closed.*\(0.50, 0.00\).*--gap"):
        read_floor(path)
    with pytest.warns(FileWarning, match="lies inside others"):
        assert read_floor(path, gap=0.6).equals(HALL)


def test_walls_of_single_lines_are_not_dropped_in_silence(tmp_path):
    document, space = drawing()
    space.add_line((10, 0), (10, 8), SOLID)
    with pytest.warns(FileWarning, match="8 m of open lines.*--wall-width"):
        read_floor(saved(tmp_path, document))
    assert read_floor(saved(tmp_path, document), wall_width=0.25).area == pytest.approx(198)


def test_layers_are_chosen_and_the_rest_are_listed(tmp_path, capsys):
    document, space = drawing(None)
    for name, shape in {"Decke": HALL, "Stützen": PILLAR, "obstacles": box(8, 1, 9, 2)}.items():
        outline(space, shape, {"layer": name})
    outline(space, box(1, 1, 2, 2), {"layer": "Decke"})
    document.layers.add("obstacles").off()
    outline(document.layout(), box(0, 0, 99, 99), FLOOR)
    path = saved(tmp_path, document)
    with pytest.raises(
        FileError, match=r"(?s)--walkable.*Decke: 2 LWPOLYLINE, 20 by 10.*obstacles.*off"
    ):
        read_floor(path)
    with pytest.raises(FileError, match="Did you mean 'Decke'"):
        read_floor(path, walkable="Deck")
    result, _ = imported(path, capsys, "--walkable=decke", "--obstacles=St*")
    assert (result["area_m2"], result["obstacles"]) == (195, 2)
    assert result["left_out"] == ["the layer 'obstacles' (entities: 1, off)"]
    assert read_floor(path, walkable="Decke", obstacles=["obstacles"]).area == 198


@pytest.mark.parametrize("form", ["cp1251", "escaped", "binary", "R12", "utf-8-sig", "utf-16"])
def test_a_drawing_in_any_encoding_keeps_its_names(tmp_path, form):
    document, space = drawing(
        None,
        version="R12" if form == "R12" else "R2000" if form in ("cp1251", "escaped") else "R2018",
    )
    space.add_polyline2d(HALL.exterior.coords, dxfattribs={"layer": "Этаж"})
    document.encoding = "cp1251" if form == "cp1251" else "cp1252"
    path = saved(tmp_path, document, fmt="bin" if form == "binary" else "asc")
    if form.startswith("utf"):
        path.write_text(path.read_text("utf-8").replace("\n", " \n"), form, newline="\r\n")
    assert read_floor(path, walkable="этаж", unit="m").equals(HALL)


SCRIBBLE = shapely.Polygon(np.random.default_rng(0).uniform(0, 10, (1500, 2)))


def bomb(document, space):
    outline(document.blocks.new("0"), PILLAR, {})
    for depth in range(1, 12):
        document.blocks.new(str(depth)).add_blockref(str(depth - 1), (0, 0)).grid((9, 9), (1, 1))
    space.add_blockref("11", (0, 0), SOLID)


def loop(document, space):
    document.blocks.new("a").add_blockref("a", (0, 0))
    space.add_blockref("a", (0, 0), SOLID)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (bomb, "Too large"),
        (lambda _, space: outline(space, SCRIBBLE, SOLID), "shapes that overlap"),
        (loop, "contains itself"),
        (lambda _, space: space.add_line((0, 0), (math.nan, 1), SOLID), "not finite"),
        (lambda _, space: outline(space, HALL.buffer(1), SOLID), "No floor is left"),
    ],
)
def test_an_impossible_drawing_is_refused(tmp_path, spoil, cause):
    document, space = drawing()
    spoil(document, space)
    with pytest.raises(CrowdGymError, match=rf"plan\.dxf.*{cause}"):
        read_floor(saved(tmp_path, document))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a DXF"),
        (b"AC1032\0\0", "DWG"),
        (b"%PDF-1.7", "picture"),
        (b"0\nSECTION\n", "cut short"),
    ],
)
def test_a_file_that_is_no_drawing_is_named_for_what_it_is(tmp_path, content, cause):
    (tmp_path / "a.dxf").write_bytes(content)
    with pytest.raises(FileError, match=cause):
        read_floor(tmp_path / "a.dxf")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.dxf").open("wb") as file:
        file.truncate(limits.MAX_DRAWING_BYTES + 1)
    with pytest.raises(LimitError):
        read_floor(tmp_path / "a.dxf")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(MissingExtraError, match=r"\[import\]"):
        read_floor(ENVS / "office.dxf", 0)


def on_map(shape, system=4326):
    site = "+proj=tmerc +lon_0=18.07 +lat_0=59.33 +datum=WGS84"
    onto = pyproj.Transformer.from_crs(site, system, always_xy=True)
    return shapely.transform(shape, onto.transform, interleaved=False)


STATION = [
    (HALL, {"indoor": "area", "level": "0;1"}),
    (box(20.005, 4, 30, 6) | box(40, 0, 42, 2), {"indoor": "corridor", "level": 0}),
    (box(0, 0, 5, 4), {"Indoor": "Room ", "level": "0"}),
    (box(0, 6, 5, 10), {"tags": {"indoor": "room", "level": "-1-0"}}),
    (box(9, 4, 10, 5), {"other_tags": '"indoor"=>"column","level"=>"1.0"'}),
    (box(0, 10, 20, 13), {"railway": "platform", "level": "0"}),
    (box(-9, -9, 50, 50), {"building": "yes"}),
    (Point(5, 2), {"door": "hinged", "width": "1.2", "level": "0"}),
    (Point(30, 5), {"entrance": "main", "name": '"East"\n<b>'}),
    (Point(42, 1), {"entrance": "yes", "level": "0"}),
    (Point(60, 5), {"entrance": "yes", "level": "0"}),
]


def map_of(folder, features=STATION, system=4326):
    items = [
        {
            "type": "Feature",
            "properties": tags,
            "geometry": shapely.geometry.mapping(on_map(shape, system) if system else shape),
        }
        for shape, tags in features
    ]
    crs = {"crs": {"properties": {"name": f"EPSG:{system}"}}} if system not in (0, 4326) else {}
    path = folder / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items} | crs))
    return path


@pytest.mark.parametrize("system", [4326, 3857, 3006, 0])
def test_a_map_s_levels_follow_its_indoor_tags_and_line_up(tmp_path, system):
    path = map_of(tmp_path, system=system)
    ground, upper = read_floor(path, "0"), read_floor(path, 1)
    assert (ground.area, upper.area) == pytest.approx((184, 199), rel=1e-3)
    assert len(ground.geoms) == 2
    assert (ground & upper).area == pytest.approx(159, rel=1e-3)
    assert read_floor(path, 0, walkable="railway=platform").area == pytest.approx(244, rel=1e-3)
    for level, cause in ((None, "levels 0, 1.*--level"), (7, "levels are 0, 1")):
        with pytest.raises(FileError, match=cause):
            read_floor(path, level)


def test_rooms_open_only_through_their_doors(tmp_path):
    floor = read_floor(map_of(tmp_path, system=0), 0, open_rooms=True)
    assert floor.covers(LineString([(2, 2.5), (8, 2.5)]))
    assert not floor.covers(LineString([(2, 3), (8, 3)]))
    assert not floor.intersects(Point(2, 8))


def test_a_map_becomes_a_scenario_that_lacks_only_people(tmp_path, capsys):
    result, out = imported(map_of(tmp_path), capsys, "--level=0")
    assert (result["exits"], result["crowds"]) == (1, 0)
    assert "[[plan.crowds]]" in result["to_do"][0]
    assert all(word in str(result["left_out"]) for word in ("platform", "off the floor", "doors"))
    head, sample = out.read_text("utf-8").split("own area:\n")
    out.write_text(head + "\n" + sample.replace("# ", ""), "utf-8")
    plan = as_plan(out)
    assert plan.exit_names == ['"East" <b>']
    assert plan.walkable.area == pytest.approx(result["area_m2"], abs=0.01)


def test_plain_files_mark_exits_and_crowds_too(tmp_path, capsys):
    door, seats = box(19, 4, 20, 6), box(8, 1, 12, 9)
    kinds = [(HALL, {}), (PILLAR, {"kind": "obstacle"}), (door, {"kind": "exit"})]
    geojson = map_of(tmp_path, [*kinds, (seats, {"kind": "crowd", "count": 26})], system=0)
    parts = [shapely.GeometryCollection([each]) for each in (HALL - PILLAR, door, seats)]
    (tmp_path / "a.wkt").write_text(shapely.GeometryCollection(parts).wkt)
    for path in (geojson, tmp_path / "a.wkt"):
        plan = as_plan(imported(path, capsys)[1])
        assert plan.walkable.equals(HALL - PILLAR)
        assert plan.exits[0].area.equals(door)
        assert plan.head_count == 26


def test_a_scenario_names_a_drawing_or_a_map_directly(tmp_path):
    saved(tmp_path, drawing(units=4, scale=1000)[0])
    map_of(tmp_path)

    def plan(walkable, area):
        parts = {"exits": [{"area": area}], "crowds": [{"area": area, "count": 1}]}
        return as_plan({"walkable": walkable, **parts}, tmp_path)

    assert plan("plan.dxf", PILLAR).walkable.equals(HALL)
    found = plan({"file": "map.geojson", "level": 1}, on_map(PILLAR).wkt)
    assert (found.walkable & found.exits[0].area).area == pytest.approx(4, rel=1e-3)
    with pytest.raises(CrowdGymError, match="levels 0, 1"):
        plan("map.geojson", PILLAR)
    with pytest.raises(CrowdGymError, match="Only `walkable`"):
        plan(HALL, "plan.dxf")


@pytest.mark.parametrize("taken", ["out.toml", "out.png", "out.floor.wkt"])
def test_import_writes_nothing_if_any_of_its_files_exists(tmp_path, capsys, taken):
    (tmp_path / "a.wkt").write_text(Point(0, 0).buffer(30, 200).wkt)
    (tmp_path / taken).write_text("mine")
    assert main(["import", str(tmp_path / "a.wkt"), "--out", str(tmp_path / "out.toml")]) == 1
    assert "exists" in capsys.readouterr().err
    assert {each.name for each in tmp_path.iterdir()} == {"a.wkt", taken}
    assert (tmp_path / taken).read_text() == "mine"
    _, out = imported(tmp_path / "a.wkt", capsys)
    assert tomllib.loads(out.read_text())["plan"]["walkable"] == "out.floor.wkt"


SCRAPS = st.sampled_from(["", "0", "-1", "1e300", "nan", "null", "[]", "LINE", "x", "99999999"])


@given(edits=st.lists(st.tuples(st.floats(0, 0.999), SCRAPS), min_size=1, max_size=3))
def test_a_damaged_file_gives_a_valid_floor_or_our_error(tmp_path, edits):
    if not (tmp_path / "plan.dxf").exists():
        document, space = drawing()
        for add, _ in OBSTACLES.values():
            add(space)
        saved(tmp_path, document)
        map_of(tmp_path).write_text(json.dumps(json.loads(map_of(tmp_path).read_text()), indent=0))
    for name in ("plan.dxf", "map.geojson"):
        lines = (tmp_path / name).read_text().split("\n")
        first, last = (
            (lines.index("ENTITIES"), lines.index("OBJECTS")) if "EOF" in lines else (0, len(lines))
        )
        for share, scrap in edits:
            at = first + int(share * (last - first))
            lines[at] = scrap + "," * lines[at].endswith(",")
        (path := tmp_path / f"damaged {name}").write_text("\n".join(lines))
        try:
            floor = import_file(path, Choices(level="0")).storeys[0].floor
        except CrowdGymError as error:
            assert path.name in str(error)
        else:
            assert floor.is_valid
            assert floor.area > 0


def test_the_office_is_its_drawing(tmp_path, capsys):
    (tmp_path / "office.dxf").write_bytes((ENVS / "office.dxf").read_bytes())
    result, out = imported(tmp_path / "office.dxf", capsys)
    assert [result[key] for key in ("floors", "stairs", "exits", "people")] == [3, 4, 4, 1000]
    assert result["to_do"] == result["left_out"] == []
    assert repr(as_plan(out)) == repr(as_plan(ENVS / "office.toml"))
    assert read_floor(ENVS / "office.dxf", 2).equals(as_plan(out).floors[2].walkable)
    with pytest.raises(FileError, match="levels 0, 1, 2"):
        read_floor(ENVS / "office.dxf")


def test_real_drawings_and_maps_have_their_reference_areas(data_folder):
    if not (listing := data_folder / "plans" / "plans.json").exists():
        pytest.skip("the data folder has no plans")
    for name, plan in json.loads(listing.read_text())["plans"].items():
        floor = (
            import_file(listing.with_name(plan["file"]), Choices(level=plan["level"]))
            .storeys[0]
            .floor
        )
        assert floor.area == pytest.approx(plan["area_m2"], rel=plan["tolerance"]), name
