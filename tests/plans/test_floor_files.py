"""Floors as maps, databases and drawing programs export them."""

import json
import sys
import time
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity, box

from crowd_gym import errors, limits
from crowd_gym.adapters.scenarios import read_scenario
from crowd_gym.cli import main
from crowd_gym.plans import Exit, Plan
from crowd_gym.plans.geometry import as_floor

ROOM, DOOR, SEATS = box(0, 0, 12, 6), box(11, 2, 12, 4), box(1, 1, 4, 5)
SCENARIO = f"""env = "CrowdEvacuation-v0"
[plan]
walkable = "{ROOM.wkt}"
exits = [{{ name = "door", area = "{DOOR.wkt}" }}]
crowds = [{{ area = "{SEATS.wkt}", count = 3, delay = 0 }}]
"""


def collection(*shapes, crs=None):
    features = [
        {"type": "Feature", "geometry": each and shapely.geometry.mapping(each)} for each in shapes
    ]
    declared = crs and {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "crs": declared, "features": features})


def plan_of(floor=ROOM, door=DOOR, seats=SEATS, name=None):
    exits, crowds = [{"area": door, "name": name}], [{"area": seats, "count": 3}]
    return Plan(walkable=floor, exits=exits, crowds=crowds)


def on_map(shape, system, longitude=-73.98, latitude=40.75):
    pyproj = pytest.importorskip("pyproj")
    site = f"+proj=tmerc +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    onto = pyproj.Transformer.from_crs(site, system, always_xy=True)
    return shapely.transform(shape, onto.transform, interleaved=False)


@pytest.mark.filterwarnings("ignore:A shape that declares no system")
@pytest.mark.parametrize("code", [4326, 3857, 2263, 32618], ids=["degrees", "web", "feet", "utm"])
@pytest.mark.parametrize("form", ["geojson", "ewkt", "only the floor declares", "mixed"])
def test_a_plan_on_a_map_keeps_its_true_sizes_and_lines_up(code, form):
    floor, door, seats = (on_map(shape, code) for shape in (ROOM, DOOR, SEATS))
    urn = f"urn:ogc:def:crs:EPSG::{code}"
    plan = plan_of(
        *{
            "geojson": [collection(each, crs=urn) for each in (floor, door, seats)],
            "ewkt": [f"srid={code}; {each.wkt}" for each in (floor, door, seats)],
            "only the floor declares": [collection(floor, crs=urn), door.wkt, seats],
            "mixed": [collection(floor, crs=urn), collection(on_map(DOOR, 4326)), seats],
        }[form]
    )
    assert plan.walkable.area == pytest.approx(ROOM.area, rel=2e-3)
    for part, true in ((plan.exits[0], DOOR), (plan.crowds[0], SEATS)):
        apart = part.area.centroid.distance(plan.walkable.centroid)
        assert apart == pytest.approx(true.centroid.distance(ROOM.centroid), abs=0.02)


def test_common_metric_systems_need_no_pyproj_and_others_ask_for_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    for srid in (0, 25833, 27700):
        assert as_floor(f"SRID={srid};{ROOM.wkt}").equals(ROOM)
    with pytest.raises(errors.MissingExtraError, match=r"\[import\]"):
        as_floor(f"SRID=2229;{ROOM.wkt}")


@pytest.mark.parametrize(
    ("floor", "cause"),
    [
        (collection(ROOM, crs="urn:ogc:def:crs:OGC:1.3:CRS84"), "read as EPSG:4326"),
        (collection(box(0, 0, 300, 400), crs="EPSG:4326"), "delete the declaration"),
        (collection(ROOM, crs="site grid"), "'site grid', is unknown"),
        (f"SRID=4978;{ROOM.wkt}", "not that of a map"),
        (collection(None), "empty"),
    ],
)
def test_a_system_that_cannot_be_honoured_is_refused(floor, cause):
    pytest.importorskip("pyproj")
    with pytest.raises(errors.SettingError, match=cause):
        plan_of(floor)


def test_plain_numbers_beside_a_floor_in_feet_are_not_taken_for_metres_in_silence():
    pytest.importorskip("pyproj")
    with (
        pytest.warns(errors.FileWarning, match="declare no system are metres"),
        pytest.raises(errors.SettingError, match=r"outside.*scaled by 0.3048\d* m.*2263"),
    ):
        plan_of(f"SRID=2263;{ROOM.wkt}", DOOR.wkt)


def test_a_part_on_a_map_is_not_given_an_origin_of_its_own():
    with pytest.raises(errors.SettingError, match="as a dict"):
        Exit(area=collection(on_map(DOOR, 4326)))


@pytest.mark.parametrize("prefix", ["", "SRID=25832;"])
def test_grid_coordinates_are_read_as_they_are(prefix):
    shapes = [affinity.translate(each, 32_412_345.5, 5_654_321.25) for each in (ROOM, DOOR, SEATS)]
    plan = plan_of(*(prefix + each.wkt for each in shapes))
    assert plan.walkable.equals(shapes[0])
    assert plan.exits[0].area.equals(shapes[1])


def test_features_with_no_geometry_are_passed_over():
    assert as_floor(collection(None, ROOM, None)).equals(ROOM)


@given(gap=st.floats(1e-14, 1e-4), angle=st.floats(0, 360), joined_first=st.booleans())
def test_a_crack_is_closed(gap, angle, joined_first):
    rooms = [affinity.rotate(each, angle, (0, 0)) for each in (ROOM, box(12 + gap, 2, 20, 4))]
    floor = as_floor(shapely.union_all(rooms) if joined_first else collection(*rooms))
    assert floor.geom_type == "Polygon"
    assert floor.length == pytest.approx(52, abs=0.01)


def test_a_wall_of_a_millimetre_stays_and_its_floor_is_untouched():
    floor = ROOM - box(5, 1, 5.001, 5)
    assert as_floor(floor).wkb == floor.wkb


@pytest.mark.parametrize("others", [[ROOM], [box(0, 0, 6, 6), box(6, 0, 12, 6)]])
def test_a_polygon_inside_others_gets_a_warning(others):
    with pytest.warns(errors.FileWarning, match=r"at \(6.00, 3.00\) lies inside.*hole"):
        assert as_floor(collection(box(5, 1, 7, 5), *others)).equals(ROOM)


def test_tiles_islands_and_repeats_get_no_warning():
    tiles = [box(x, y, x + 1, y + 1) for x, y in np.ndindex(3, 3)]
    with warnings.catch_warnings(action="error"):
        assert as_floor(collection(*tiles, tiles[0])).area == 9
        assert as_floor(collection(ROOM - SEATS, box(2, 2, 3, 3))).area == 61


@pytest.mark.parametrize("name", ["Porte\xa0A", "北\u3000口", "در\u200cب", "\u200fשער"])
def test_a_name_may_be_in_any_script(name):
    assert plan_of(name=name).exit_names == [name]


@pytest.mark.parametrize("name", ["a\nb", "\x1b[2J", "a\u2028b", "\u3000"])
def test_a_name_must_be_one_line(name):
    with pytest.raises(errors.SettingError, match="one line"):
        plan_of(name=name)


DEEP = 50_000


@pytest.mark.parametrize(
    "line",
    [
        "a." * DEEP + "a = 1",
        '"a" . ' * DEEP + "a = 1",
        "[" + "'a'." * DEEP + "a]",
        "a = " + "[" * DEEP + "]" * DEEP,
        "a = " + "{ a = " * DEEP,
        "[[plan.gates]]\nline = '" + '{"a": ' * DEEP + "'",
    ],
    ids=range(6),
)
def test_deep_nesting_is_refused_unparsed(tmp_path, line):
    (tmp_path / "a.toml").write_text(SCENARIO + line)
    start = time.process_time()
    with pytest.raises(errors.LimitError, match=rf"a\.toml.*limit is {limits.MAX_NESTING}"):
        read_scenario(tmp_path / "a.toml")
    assert time.process_time() - start < 2


def test_dots_and_brackets_in_names_and_comments_are_no_nesting(tmp_path):
    name = "[a." * 100
    (tmp_path / "a.toml").write_text(f"# it's {name}\n" + SCENARIO.replace("door", name))
    assert read_scenario(tmp_path / "a.toml").settings["plan"].exit_names == [name]


@pytest.mark.parametrize("name", ["floor.wkt", "floor.GeoJSON", "floor.dxf"])
def test_running_a_floor_says_where_it_belongs(tmp_path, capsys, name):
    (tmp_path / name).write_text(ROOM.wkt)
    assert main(["run", str(tmp_path / name)]) == 1
    assert "`walkable`" in capsys.readouterr().err


@pytest.mark.filterwarnings("always")
def test_a_run_tells_of_a_lost_wall_and_of_its_time_limit(tmp_path, capsys):
    path, nested = tmp_path / "a.toml", shapely.MultiPolygon([ROOM, SEATS]).wkt
    path.write_text(SCENARIO.replace(ROOM.wkt, nested))
    assert main(["run", str(path), "--no-picture"]) == 0
    said = capsys.readouterr().err
    assert said.count("crowd-gym: warning: The polygon") == 1
    assert "time limit" not in said
    assert main(["run", str(path), "--no-picture", "--steps=1", "--json"]) == 0
    assert "with 3 still inside" in capsys.readouterr().err
