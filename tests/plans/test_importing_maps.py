"""Levels, doors and head counts in OpenStreetMap's tags, in IMDF and in JuPedSim's WKT."""

import json

import pytest
import shapely
from shapely import LineString, Point, box

from crowd_gym.cli import main
from crowd_gym.errors import CrowdGymError, FileError, FileWarning
from crowd_gym.plans import read_floor
from crowd_gym.plans.geometry import as_floor
from crowd_gym.plans.importing import Choices, import_file

HALL = box(0, 0, 20, 10)
FLOOR = (HALL, {"indoor": "area", "level": "0;1"})


def saved(folder, *features, name="map.geojson", **more):
    items = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": tags}
        | ({"id": tags["id"]} if "id" in tags else {})
        for shape, tags in features
    ]
    (folder / name).write_text(json.dumps({"type": "FeatureCollection", "features": items} | more))
    return folder / name


def storey_of(path, **choices):
    return import_file(path, Choices(**choices)).storeys[0]


@pytest.mark.parametrize(
    ("tag", "width"),
    [("2", 2), ("1,4 m", 1.4), ("120 cm", 1.2), ("6'0\"", 1.829), ('36"', 0.914), ("wide", 0.9)],
)
@pytest.mark.parametrize("spot", [(0, 5), (-0.4, 5), (0.1, 0.1)])
def test_an_entrance_is_a_door_of_its_width(tmp_path, tag, width, spot):
    path = saved(tmp_path, FLOOR, (Point(spot), {"entrance": "main", "width": tag}))
    (door,) = storey_of(path, level=0).exits
    assert door.shape.length == pytest.approx(width, abs=1e-3)
    assert HALL.boundary.covers(door.shape)


@pytest.mark.parametrize("wall_width", [0.1, 0.6])
def test_a_door_with_no_level_opens_its_room_by_its_width(tmp_path, wall_width):
    room = (box(5, 2, 15, 8), {"indoor": "room", "level": "0", "repeat_on": "1"})
    path = saved(tmp_path, FLOOR, room, (Point(5, 5), {"door": "yes"}))
    assert storey_of(path, level=1).floor.area == 140
    floor = storey_of(path, level=1, open_rooms=True, wall_width=wall_width).floor
    x = 5 - wall_width / 2 + 0.01
    assert floor.intersection(LineString([(x, 3), (x, 7)])).length == pytest.approx(0.9)


def test_a_closed_wall_is_no_block_and_a_lost_feature_is_warned_of(tmp_path):
    wall = (LineString(box(5, 2, 15, 8).exterior), {"indoor": "wall", "level": "0"})
    column = (LineString(box(1, 1, 2, 2).exterior), {"indoor": "column"})
    path = saved(tmp_path, (LineString(HALL.exterior), FLOOR[1]), wall, column)
    with pytest.warns(FileWarning, match="column that have no level"):
        assert read_floor(path, 0, wall_width=0.1).area == pytest.approx(196.8)


def test_a_level_s_letter_case_does_not_matter(tmp_path):
    halves = [
        (box(x, 0, x + 10, 10), {"indoor": "area", "level": n}) for x, n in ((0, "EG"), (10, "eg"))
    ]
    assert read_floor(saved(tmp_path, *halves), "Eg").equals(HALL)


def test_floors_that_differ_only_in_z_are_not_added_up(tmp_path):
    floors = [shapely.force_3d(HALL, 0), shapely.force_3d(box(10, 0, 40, 10), 3.5)]
    path = saved(tmp_path, *((each, {}) for each in floors))
    storeys = import_file(path, Choices()).storeys
    assert [(each.floor.area, each.elevation) for each in storeys] == [(200, 0), (300, 3.5)]
    for given in (path, shapely.GeometryCollection(floors).wkt):
        with pytest.raises(FileError, match="levels 0, 1"):
            as_floor(given)


def test_plain_files_name_their_storeys_too_but_a_slope_is_one_floor(tmp_path):
    with pytest.raises(CrowdGymError, match="levels 1, 2"):
        as_floor(saved(tmp_path, (HALL, {"Floor": 1}), (box(10, 0, 40, 10), {"Floor": 2})))
    slopes = [
        shapely.Polygon([(x, y, x / 5) for x, y in box(a, 0, a + 20, 10).exterior.coords])
        for a in (0, 20)
    ]
    assert as_floor(saved(tmp_path, *((each, {}) for each in slopes))).area == 400


def test_a_crowd_of_several_polygons_has_one_count(tmp_path):
    crowd = (box(1, 1, 4, 4) | box(6, 1, 9, 4), {"kind": "crowd", "count": "1,200"})
    other = (box(11, 1, 14, 4), crowd[1])
    assert [c.count for c in storey_of(saved(tmp_path, (HALL, {}), crowd, other)).crowds] == [
        1200
    ] * 2


def test_imdf_gives_levels_voids_walls_and_exits(tmp_path):
    units = [
        (box(0, 0, 10, 10), {"category": "walkway", "level_id": "B"}),
        (box(10, 0, 20, 10), {"category": "office", "level_id": "B"}),
        (HALL, {"category": "walkway", "level_id": "A"}),
        (box(5, 2, 15, 8), {"category": "opentobelow", "level_id": "A"}),
    ]
    path = saved(tmp_path, *units, name="unit.geojson")
    assert [each.floor.area for each in import_file(path, Choices()).storeys] == [140, 200]
    with pytest.raises(FileError, match="levels a, b"):
        as_floor(path)
    levels = [(HALL, {"id": name, "ordinal": k}) for k, name in enumerate("BA")]
    doors = [LineString([(10, 4), (10, 5)]), LineString([(0, 4), (0, 6)])]
    saved(tmp_path, *levels, name="level.geojson")
    saved(tmp_path, *((each, {"level_id": "B"}) for each in doors), name="opening.geojson")
    ground, upper = import_file(path, Choices()).storeys
    assert (ground.level, upper.level, upper.floor.area) == ("0", "1", 140)
    assert [door.shape.length for door in ground.exits] == [2]
    assert ground.floor.covers(LineString([(9, 4.5), (11, 4.5)]))
    assert not ground.floor.covers(LineString([(9, 2), (11, 2)]))
    assert storey_of(path, level="B").level == "0"


def test_real_imdf_units_give_two_levels(data_folder):
    if not (path := data_folder / "plans" / "imdf_units.geojson").exists():
        pytest.skip("the data folder has no IMDF file")
    areas = sorted(each.floor.area for each in import_file(path, Choices()).storeys)
    assert areas == pytest.approx([5387, 11448], rel=1e-3)


def test_jupedsim_s_five_collections_keep_their_roles(tmp_path):
    floor, path = HALL - box(9.9, 0, 10.1, 8), LineString([(2, 2), (10, 7), (19, 1)])
    parts = [floor, box(18, 0, 20, 2), box(1, 1, 4, 4), Point(10, 7).buffer(2), path]
    text = shapely.GeometryCollection([shapely.GeometryCollection([each]) for each in parts]).wkt
    (tmp_path / "a.wkt").write_text(text)
    assert as_floor(text).equals(floor)
    (route,) = import_file(tmp_path / "a.wkt", Choices()).routes
    assert (route.crowd, route.stages) == ("crowd 1", ["waypoint 1", "exit 1"])


def test_compound_systems_and_the_antimeridian_keep_true_areas(tmp_path):
    geod = pytest.importorskip("pyproj").Geod(ellps="WGS84")
    crs = {"properties": {"name": "urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::5783"}}
    assert read_floor(saved(tmp_path, (box(5e5, 56e5, 500020, 5600010), {}), crs=crs)).area == 200
    site = box(179.9997, 65, 180, 65.0002) | box(-180, 65, -179.9999, 65.0002)
    for floor in (read_floor(saved(tmp_path, (site, {}))), as_floor(tmp_path / "map.geojson")):
        assert floor.area == pytest.approx(abs(geod.geometry_area_perimeter(site)[0]), rel=1e-3)


def test_a_vadere_scenario_is_refused_by_name(tmp_path, capsys):
    path = tmp_path / "hall.scenario"
    path.write_text(json.dumps({"name": "hall", "scenario": {"topography": {"obstacles": []}}}))
    for command in ("import", "run"):
        assert main([command, str(path)]) == 1
        assert "a Vadere scenario" in capsys.readouterr().err
    with pytest.raises(CrowdGymError, match="a Vadere scenario"):
        as_floor(path)
