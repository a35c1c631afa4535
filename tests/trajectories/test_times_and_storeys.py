"""Columns beside id, frame, x and y that change what the rows mean: the time, z and the floor."""

import json

import numpy as np
import pytest

from crowd_gym import read_trajectory
from crowd_gym.cli import main
from crowd_gym.errors import FileError, FileWarning

pytestmark = pytest.mark.filterwarnings("error::crowd_gym.errors.FileWarning")
IDS = np.repeat([1, 2, 3, 4], 100)
STEPS = np.tile(np.arange(100), 4)
FRAMES = STEPS + 10 * IDS


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        rows = (",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))
        (tmp_path / "tracks.csv").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "tracks.csv"

    return save


@pytest.mark.parametrize("rate", [2.5, 16, 25, 30000 / 1001])
@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("time (s)", lambda t: t),
        ("time", lambda t: t.round(2)),
        ("t/s", lambda t: t.round(1)),
        ("time_ms", lambda t: (1000 * t).round()),
        ("timestamp", lambda t: (1.7e9 + t).round(4)),
        ("time", lambda t: t + 0.003 * np.sin(FRAMES)),
        ("time", lambda t: (t - t[::100].repeat(100)).round(5)),
    ],
)
def test_times_give_the_rate_of_the_frames_beside_them(saved, rate, name, written):
    path = saved(f"id,frame,{name},x/m,y/m", IDS, FRAMES, written(FRAMES / rate), STEPS, IDS)
    for given in (None, rate):
        tracks = read_trajectory(path, frame_rate=given)
        assert tracks.frame_rate == pytest.approx(rate, rel=1.1e-3)
        np.testing.assert_array_equal(tracks.frames, FRAMES)


@pytest.mark.parametrize(
    ("frames", "times", "title", "given"),
    [
        (FRAMES, FRAMES * 0.4, "", 25),
        (FRAMES, FRAMES * 0.4, "# framerate: 25\n", None),
        (FRAMES, (FRAMES + 7 * (FRAMES > 60)) / 25, "", 25),
        (STEPS, FRAMES / 25, "", 25),
    ],
    ids=["wrong rate", "wrong comment", "dropped frames", "frames of each person"],
)
def test_times_win_over_frames_that_disagree(saved, frames, times, title, given):
    path = saved(f"{title}id,frame,time/s,x/m,y/m", IDS, frames, times.round(4), 1.3 * times, IDS)
    with pytest.warns(FileWarning, match="times were used"):
        tracks = read_trajectory(path, frame_rate=given)
    np.testing.assert_allclose(tracks.positions[:, 0], 1.3 * tracks.times, atol=1e-6)
    assert tracks.times.max() == pytest.approx(times.max())


@pytest.mark.parametrize("times", ["noon", "", 0, STEPS % 3, 7 * FRAMES])
def test_times_that_say_nothing_are_warned_of(saved, times):
    with pytest.warns(FileWarning, match="not used"):
        path = saved("id,frame,x/m,y/m,time", IDS, FRAMES, STEPS, IDS, times)
        assert read_trajectory(path, frame_rate=25).frames.tolist() == FRAMES.tolist()


def test_a_missing_time_matters_only_if_the_frames_disagree(saved):
    times = np.where(STEPS == 5, "n/a", (FRAMES / 4).astype(str))
    path = saved("id,frame,time/s,x/m,y/m", IDS, FRAMES, times, STEPS, IDS)
    assert read_trajectory(path).frame_rate == 4
    with pytest.raises(FileError, match="line 7: the time"), pytest.warns(FileWarning):
        read_trajectory(path, frame_rate=25)


HEADS, UPSTAIRS = 1.5 + IDS / 10, IDS > 2


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("z/m", 3.5 * UPSTAIRS),
        ("Z (cm)", 100 * (HEADS + 2.6 * UPSTAIRS)),
        ("pos_z", -4.0 * ~UPSTAIRS),
        ("elevation", 400 + 3 * UPSTAIRS * np.minimum(1, 5 - STEPS / 20)),
    ],
)
def test_storeys_that_differ_only_in_z_are_measured_apart(saved, capsys, name, z):
    path = saved(f"# fps: 10\nid,frame,x/m,y/m,{name}", IDS, FRAMES, STEPS / 10, 1, z)
    with pytest.warns(FileWarning, match="several floors"):
        tracks = read_trajectory(path)
        command = ["measure", str(path), "--line", "4,0,4,2", "--json"]
        assert main(command) == 1
        assert "--floor" in capsys.readouterr().err
        assert main([*command, "--floor", tracks.floor_names[1]]) == 0
    assert json.loads(capsys.readouterr().out)["crossings"] == 2
    np.testing.assert_array_equal(tracks.floors[STEPS < 80], UPSTAIRS[STEPS < 80])


@pytest.mark.parametrize("z", [HEADS, HEADS * (STEPS > 3), HEADS + STEPS / 15, "?"])
def test_heads_and_slopes_are_no_storeys(saved, z):
    path = saved("id,frame,x/m,y/m,z", IDS, FRAMES, STEPS / 10, 1, z)
    assert read_trajectory(path, frame_rate=10).floors is None


def test_storeys_with_no_header_are_warned_of(saved):
    with pytest.warns(FileWarning, match="fifth column"):
        read_trajectory(saved("", IDS, FRAMES, STEPS / 10, IDS / 9, 3.0 * UPSTAIRS), "m", 10)


def test_a_floor_in_another_letter_case_is_the_same_floor(saved):
    floors = np.array(["Hall A", "HALL\xa0a ", "roof", "Roof"])[IDS - 1]
    path = saved("id,frame,x/m,y/m,floor", IDS, FRAMES, STEPS, 1, floors)
    tracks = read_trajectory(path, frame_rate=10)
    assert tracks.floor_names == ("Hall A", "roof")
    np.testing.assert_array_equal(tracks.on_floor("ROOF"), UPSTAIRS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_vadere_scenario_is_refused_as_what_it_is(tmp_path, encoding):
    content = {"name": "room", "release": "3.0", "scenario": {"topography": {"obstacles": []}}}
    (path := tmp_path / "room.scenario").write_text(json.dumps(content, indent=2), encoding)
    with pytest.raises(FileError, match=r"a Vadere scenario.*postvis\.traj"):
        read_trajectory(path)
