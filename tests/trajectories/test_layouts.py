"""Trajectories as other programs lay them out. Each is read rightly, or refused with its cause."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

from crowd_gym import read_trajectory
from crowd_gym.cli import main
from crowd_gym.cli.replay import _scene_of
from crowd_gym.errors import FileError, FileWarning, LimitError, SettingError
from crowd_gym.trajectories import RecordTrajectory, Trajectory

RATES = st.sampled_from([1, 2, 2.5, 5, 7, 10, 12.5, 16, 24, 25, 30000 / 1001, 30, 50, 60])
SEEDS = st.integers(0, 10**6)
ORDERS = st.permutations(range(4))


class Walk:
    """People who come and go, each on a straight line, so that their place at any time is known."""

    def __init__(self, seed=0, rate=10, people=None):
        rng = self.rng = np.random.default_rng(seed)
        people = people or rng.integers(1, 9)
        self.starts, self.speeds = rng.uniform(-6, 6, (9, 2)), rng.uniform(-1, 1, (9, 2))
        spans = [(rng.integers(0, 20), rng.integers(40, 90)) for _ in range(people)]
        self.ids = np.concatenate([[n + 1] * (b - a) for n, (a, b) in enumerate(spans)])
        self.frames = np.concatenate([np.arange(*span) for span in spans])
        self.rate, self.times = rate, self.frames / rate
        self.x, self.y = self.at(self.ids, self.times).T

    def at(self, ids, times):
        return self.starts[ids - 1] + self.speeds[ids - 1] * np.asarray(times)[:, None]

    def assert_is(self, tracks):
        np.testing.assert_array_equal([tracks.ids, tracks.frames], [self.ids, self.frames])
        np.testing.assert_allclose(tracks.positions.T, [self.x, self.y], atol=1e-6)
        assert tracks.frame_rate == pytest.approx(self.rate, rel=1.1e-3)

    def assert_passes_through(self, tracks):
        np.testing.assert_allclose(tracks.positions, self.at(tracks.ids, tracks.times), atol=1e-5)
        assert set(tracks.ids) == set(self.ids)
        assert (np.diff(tracks.frames)[np.diff(tracks.ids) == 0] == 1).all()


def lines(columns, mark, names=None):
    rows = [mark.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([mark.join(names), *rows] if names else rows) + "\n"


def saved(folder, text):
    (folder / "tracks.txt").write_text(text, encoding="utf-8")
    return folder / "tracks.txt"


def measure(path, capsys, *options):
    assert main(["measure", str(path), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


VISWALK = """$VISION
* File: C:\\1 2 3\\hall in cm.inpx
* Date: 01.02.2024 10:20:30
* COORDCENTX: CoordCentX, Coordinate center (x) (X-coordinate of the center) [{}]
* No;SimSec;CoordCentX;CoordCentY
*
$PEDESTRIAN:"""
EXPORTS = {
    "Viswalk": (VISWALK.format("m"), ";", "NO SIMSEC COORDCENTX COORDCENTY", ["SPEED"]),
    "crowd:it": ("", ",", "pedID time posX posY", []),
    "Pathfinder": ("", ",", '"id" "t" "x" "y"', ['"name"', '"active"', '"z"']),
    "plain": ("Run 3\n", "\t", "track timestamp x/m y/m", ["note"]),
}


@pytest.mark.parametrize("program", EXPORTS)
@given(seed=SEEDS, rate=RATES, order=ORDERS, places=st.sampled_from([2, 3, 6, 15]))
def test_an_export_is_read_by_its_names_at_any_rate(tmp_path, program, seed, rate, order, places):
    walk, (above, mark, names, extras) = Walk(seed, rate), EXPORTS[program]
    values = [walk.ids, walk.times.round(places), walk.x, walk.y]
    columns = [values[at] for at in order] + [np.ones(len(walk.ids), int)] * len(extras)
    text = lines(columns, mark, [names.split()[at] for at in order] + extras)
    if program == "Pathfinder":
        text = text.replace(
            "\n", "\n" + ",".join([["", "s", "m", "m"][at] for at in order]) + "\n", 1
        )
    path = saved(tmp_path, above + text)
    walk.assert_is(read_trajectory(path, frame_rate=rate))
    if program != "plain" or rate > 1:
        walk.assert_is(read_trajectory(path))


def test_viswalk_in_feet(tmp_path):
    walk, names = Walk(), EXPORTS["Viswalk"][2].split()
    text = lines([walk.ids, walk.times, walk.x / 0.3048, walk.y / 0.3048], ";", names)
    walk.assert_is(read_trajectory(saved(tmp_path, VISWALK.format("ft") + text)))


@given(seed=SEEDS, rate=RATES)
def test_json_of_pathfinder_and_of_trajnet(tmp_path, seed, rate):
    walk, people = Walk(seed, rate), {}
    rows = list(zip(walk.ids.tolist(), walk.frames.tolist(), walk.x, walk.y, strict=True))
    for person, frame, x, y in rows:
        sample = {"position": {"x": x, "y": y, "z": 0}, "location": "Floor 0.0 m->Room00"}
        people.setdefault(f"{person:05}", {})[f"{frame / rate:.3f}"] = sample
    walk.assert_is(read_trajectory(saved(tmp_path, json.dumps(people, indent=1))))
    items = [{"scene": {"id": 0, "fps": rate}}]
    items += [{"track": dict(zip("pfxy", row, strict=True))} for row in rows]
    walk.assert_is(read_trajectory(saved(tmp_path, "\n".join(map(json.dumps, items)))))


@given(seed=SEEDS, rate=RATES, order=st.permutations(range(7)))
def test_vadere_s_footsteps_are_resampled(tmp_path, seed, rate, order):
    walk = Walk(seed)
    edges = np.cumsum(walk.rng.uniform(0.3, 0.7, len(walk.ids) + 1))
    begin, end = edges[:-1], edges[1:]
    values = [walk.ids, begin, end, *walk.at(walk.ids, begin).T, *walk.at(walk.ids, end).T]
    names = ["pedestrianId", "simTime"]
    names += [f"{name}-PID1" for name in ("endTime", "startX", "startY", "endX", "endY")]
    path = saved(tmp_path, lines([values[at] for at in order], " ", [names[at] for at in order]))
    walk.assert_passes_through(read_trajectory(path, frame_rate=rate))
    with pytest.raises(FileError, match=r"--frame-rate.*uneven"):
        read_trajectory(path)


def test_someone_who_waits_between_footsteps_stands_still(tmp_path):
    text = "pedestrianId simTime endTime startX startY endX endY\n1 0 1 0 0 1 0\n1 9 10 1 0 2 0\n"
    path = saved(tmp_path, text)
    assert read_trajectory(path, frame_rate=1).positions[:, 0].tolist() == [0, *[1] * 9, 2]
    with pytest.raises(LimitError):
        read_trajectory(saved(tmp_path, text.replace("9 10", "9e5 1e6")), frame_rate=1000)


@given(seed=SEEDS, rate=RATES, kind=st.sampled_from(["jitter", "phases", "two rates", "events"]))
def test_uneven_times_give_true_places_in_every_frame(tmp_path, seed, rate, kind):
    walk = Walk(seed, people=4)
    times = {
        "jitter": walk.times + walk.rng.uniform(-0.015, 0.015, 100)[walk.frames],
        "phases": 4 * walk.times + walk.ids / 10,
        "two rates": walk.times * (1 + walk.ids % 2),
        "events": walk.times + walk.rng.uniform(0, 0.09, len(walk.ids)),
    }[kind].round(4)
    text = lines([walk.ids, times, *walk.at(walk.ids, times).T], ",", ["id", "t/s", "x/m", "y/m"])
    walk.assert_passes_through(read_trajectory(saved(tmp_path, text), frame_rate=rate))
    try:
        walk.assert_passes_through(read_trajectory(saved(tmp_path, text)))
    except FileError as error:
        assert kind != "jitter"
        assert "--frame-rate" in str(error)


@pytest.mark.parametrize(("rate", "places"), [(60, 2), (30, 2), (80, 2), (8, 1), (10, 1), (25, 2)])
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_one_person_on_a_square_metre_has_density_one(tmp_path, capsys, rate, places, start):
    frames = np.delete(np.arange(600), [7, 8, 90, 333] if 10**places % rate == 0 else [])
    rows = "".join(f"1,{start + frame / rate:.{places}f},0.5,0.5\n" for frame in frames)
    result = measure(saved(tmp_path, "id,time (s),x (m),y (m)\n" + rows), capsys, "--area=0,0,1,1")
    assert (result["density"], result["frame_rate"]) == (1, rate)


def test_a_long_absence_is_not_bridged(tmp_path):
    text = "id,t/s,x/m,y/m\n" + "".join(f"1,{t},0,0\n" for t in (0, 0.33, 1.1, 60, 60.41, 61))
    assert read_trajectory(saved(tmp_path, text), frame_rate=1).frames.tolist() == [0, 1, 60, 61]


@pytest.mark.parametrize("said", ["framerate: 30000/1001", "at 30000 / 1001 fps", "fps=60/2.002"])
def test_a_rate_may_be_a_fraction(tmp_path, capsys, said):
    path = saved(tmp_path, f"# {said}\n# id frame x/m y/m\n1 0 0 0\n")
    assert measure(path, capsys, "--frame-rate=30000/1001")["frame_rate"] == 30000 / 1001
    assert read_trajectory(path).frame_rate == pytest.approx(30000 / 1001)


@settings(max_examples=300)
@given(seed=SEEDS, rate=RATES, order=ORDERS, stride=st.sampled_from([1, 10]), index=st.booleans())
def test_bare_rows_in_any_order_are_never_misread(tmp_path, seed, rate, order, stride, index):
    walk = Walk(seed, rate)
    walk.frames, walk.rate = walk.frames * stride, rate * stride
    # Nothing in the numbers can tell x from y.
    order = [at if at < 2 else 2 + (3 in order[:k] or 2 in order[:k]) for k, at in enumerate(order)]
    values, names = [walk.ids, walk.frames, walk.x, walk.y], ["id", "frame", "x", "y"]
    columns = [np.arange(len(walk.ids))] * index + [values[at] for at in order]
    path = saved(tmp_path, lines(columns, " "))
    try:
        walk.assert_is(read_trajectory(path, "m", walk.rate))
    except FileError as error:
        assert "--columns" in str(error)
        assert index or order != [0, 1, 2, 3]
    names = ["row"] * index + [names[at] for at in order]
    walk.assert_is(read_trajectory(path, "m", walk.rate, columns=names))


@pytest.mark.parametrize("form", ["four columns", "obsmat"])
def test_the_files_of_trajectory_prediction_start_with_the_frame(tmp_path, form):
    walk = Walk(rate=2.5, people=6)
    walk.speeds /= 5
    walk.x, walk.y = walk.at(walk.ids, walk.times).T
    walk.frames, walk.rate, zero = 780 + 10 * walk.frames, 25, 0 * walk.x
    places = [walk.x, walk.y] if form == "four columns" else [walk.x, zero, walk.y, *[zero] * 3]
    text = lines([1.0 * walk.frames, 1.0 * walk.ids, *places], "\t")
    walk.assert_is(read_trajectory(saved(tmp_path, text), "m", 25))


@given(seed=SEEDS, order=ORDERS, mark=st.sampled_from(" \t,;"), label=st.sampled_from('k"r'))
def test_row_names_shift_no_column(tmp_path, seed, order, mark, label):
    walk, names = Walk(seed), ["id", "frame", "x", "y"]
    values, form = [walk.ids, walk.frames, walk.x, walk.y], {"k": "{}", '"': '"{}"', "r": "r{}"}
    row_names = map(form[label].format, walk.rng.permutation(len(walk.ids)))
    text = lines([row_names, *(values[at] for at in order)], mark, [names[at] for at in order])
    walk.assert_is(read_trajectory(saved(tmp_path, text), "m", 10))


def test_an_index_that_repeats_is_asked_about(tmp_path):
    walk = Walk(people=3)
    columns = [walk.frames, walk.ids, walk.frames, walk.x, walk.y]
    with pytest.raises(FileError, match=r"one value more.*--columns"):
        read_trajectory(saved(tmp_path, lines(columns, " ", ["id frame x y"])), "m", 10)


@pytest.mark.parametrize("mark", " \t,;")
@pytest.mark.parametrize("names", ["wer bild hoch quer", "V1 V2 V3 V4", "0 1 2 3", "#n k y x"])
def test_a_header_of_unknown_names_is_not_a_title(tmp_path, mark, names):
    walk = Walk()
    path = saved(tmp_path, lines([walk.ids, walk.frames, walk.y, walk.x], mark, names.split()))
    with pytest.raises(FileError, match=rf"(?i)line 1: .*{names.split()[1]}.*--columns"):
        read_trajectory(path, "m", 10)
    walk.assert_is(read_trajectory(path, "m", 10, columns="id,frame,y,x"))


def test_a_comment_that_could_be_a_header_gets_a_warning(tmp_path):
    walk = Walk()
    text = lines([walk.ids, walk.frames, walk.x, walk.y], " ")
    with pytest.warns(FileWarning, match="taken for a comment"):
        walk.assert_is(read_trajectory(saved(tmp_path, "# wer bild quer hoch\n" + text), "m", 10))
    walk.assert_is(read_trajectory(saved(tmp_path, "Filmed in the hall\n" + text), "m", 10))


def test_columns_must_be_complete(tmp_path):
    with pytest.raises(SettingError, match="lacks y"):
        read_trajectory(saved(tmp_path, "1 0 0 0\n"), columns="id,frame,x")


def two_floors():
    """One person crosses x = 1 downstairs, and two upstairs, where one walks on to x = 9."""
    ids, frames = np.repeat([1, 2, 3], 10), np.tile(np.arange(10), 3)
    x = np.where(ids == 3, 0.5 + frames, 0.55 + 0.1 * frames)
    names, floors = ("ground in cm", "1. OG / 東", "empty"), (ids > 1).astype(int)
    return Trajectory(ids, frames, np.c_[x, 0 * x + 0.5], 10, None, "", floors, names, 3.0 * floors)


def test_floors_are_saved_and_never_mixed(tmp_path, capsys):
    tracks, path = two_floors(), tmp_path / "a.txt"
    tracks.save(path)
    back = read_trajectory(path)
    for name in ("floors", "floor_names", "elevations"):
        np.testing.assert_array_equal(getattr(back, name), getattr(tracks, name))
    where = "--line=1,0,1,1", "--area=0,0,2,1"
    below, above = (measure(path, capsys, *where, "--floor", n) for n in tracks.floor_names[:2])
    assert (below["crossings"], above["crossings"]) == (1, 2)
    assert (below["density"], above["density"], below["speed"]) == pytest.approx((0.5, 0.6, 1))
    assert measure(path, capsys, "--line=5,0,5,1")["floor"] == tracks.floor_names[1]
    for option in where:
        assert main(["measure", str(path), option]) == 1
        assert "--floor: ground in cm, 1. OG" in capsys.readouterr().err


def test_a_building_s_recording_knows_each_floor_and_replays_them_apart(tmp_path):
    low, high = box(0, 0, 12, 4) - box(4, 0, 8, 2), box(0, 0, 12, 4) - box(4, 0, 8, 2.1)
    plan = {
        "floors": [{"walkable": low}, {"walkable": high, "elevation": 2.4}],
        "stairs": [
            {"lower": "1", "upper": "2", "foot": [(4, 0), (4, 1.8)], "head": [(8, 0), (8, 1.8)]}
        ],
        "exits": [{"floor": "1", "area": box(0, 0, 1, 2)}],
        "crowds": [{"floor": "2", "area": box(9, 0, 12, 4), "count": 4, "delay": 0}],
    }
    env = RecordTrajectory(gym.make("CrowdEvacuation-v1", plan=plan))
    env.reset(seed=0)
    for _ in range(60):
        if env.step(np.zeros(env.action_space.shape, np.float32))[2]:
            break
    env.trajectory().save(tmp_path / "a.txt")
    tracks = read_trajectory(tmp_path / "a.txt")
    assert tracks.floor_names == ("1", "2", "stair 1")
    for person in range(1, 5):
        assert [k for k, _ in itertools.groupby(tracks.floors[tracks.ids == person])] == [1, 2, 0]
    on_stair = tracks.on_floor("stair 1")
    slope = 0.6 * (tracks.positions[on_stair, 0] - 4)
    np.testing.assert_allclose(tracks.elevations[on_stair], slope, atol=0.05)
    for each in (tracks, two_floors()):
        shifts = _scene_of(each).shifts
        assert np.abs(shifts[0] - shifts[1]).max() > 4


def test_pedpy_opens_a_file_with_floors(tmp_path):
    two_floors().save(tmp_path / "a.txt")
    theirs = pytest.importorskip("pedpy").load_trajectory(trajectory_file=tmp_path / "a.txt")
    np.testing.assert_allclose(theirs.data[["x", "y"]], two_floors().positions)


def test_another_program_s_floors_are_kept(tmp_path):
    text = "id,frame,x/m,y/m,Floor\n1,0,0,0,EG\n2,0,0,0,OG\n3,0,1,1,EG\n"
    tracks = read_trajectory(saved(tmp_path, text), frame_rate=1)
    assert tracks.on_floor("EG").tolist() == [True, False, True]
