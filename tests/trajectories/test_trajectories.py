"""Reading and writing trajectory files."""

import contextlib
import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowd_gym import CrowdGymError, limits, read_trajectory
from crowd_gym.cli import main
from crowd_gym.errors import FileError, LimitError, ResetNeededError, SettingError
from crowd_gym.trajectories import RecordTrajectory, Trajectory

from worlds import PARTICLE_IDS, idle, make, rollout

ROWS = [(i, f, f / 8 - 1.5 + i, 1.25 * i - f / 4) for i in (1, 2, 3) for f in range(6)]
TITLE = "# Jülich, Halle 2\n# framerate: 25 fps\n"


def table(header="id,frame,x/m,y/m", row="{i},{f},{x},{y}", rows=ROWS, scale=1, title=TITLE):
    lines = [row.format(i=i, f=f, t=f / 25, x=x * scale, y=y * scale) for i, f, x, y in rows]
    return title + "\n".join([header, *lines]) + "\n"


def read(folder, content, **given):
    path = folder / "tracks.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_trajectory(path, **given)


def assert_is_the_sample(trajectory):
    found = np.column_stack([trajectory.ids, trajectory.frames, trajectory.positions])
    np.testing.assert_allclose(found, ROWS, atol=1e-9)
    assert trajectory.frame_rate == 25


CLEAN = table()
SEMICOLONS = table("id;frame;x/m;y/m", "{i};{f};{x};{y}")
TABS = table("# id frame x/m y/m z/m", "{i}\t{f}\t{x}\t{y}\t1.76")
AS_SAVED = {
    "clean": CLEAN,
    "PeTrack with tabs": TABS,
    "PeTrack with spaces": TABS.replace("\t", "  "),
    "unit in prose": table("#X,Y: the coordinates (in metres)\n\n#ID FR X Y", "{i} {f} {x} {y}"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252", "cp850")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be", "mac-roman")},
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": TABS.replace(".", ","),
    "quoted decimal commas": table(row='{i},{f},"{x}","{y}"').replace(".", ","),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "title lines": table(title="Run 3 of 12,,,\nRecorded at 25 fps,,,\n,,,\n"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "column order and case": table("Y [m],FRAME,X [m],Person ID", "{y},{f},{x},{i}"),
    "extra columns": table("n,id,note,frame,x/m,y/m,vx", '7,{i},"a, b",{f},{x},{y},'),
    "line break in a cell": table("id,frame,x/m,y/m,note", '{i},{f},{x},{y},"a\n1,2,3"'),
    "inch marks": table("id,frame,x/m,y/m,height", '{i},{f},{x},{y},70"'),
    "row of units": table("id,frame,x,y\n-,-,cm,cm", scale=100),
    "row of dashes": table("id,frame,x/m,y/m\n,-,-,-"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "typographer's minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "shuffled rows": table(rows=[ROWS[i] for i in np.random.default_rng(0).permutation(18)]),
    "repeated rows": table(rows=ROWS + ROWS[:4]),
    "joined files": table(rows=ROWS[:9]) + "\ufeff" + table(rows=ROWS[9:]),
    "centimetres": table("id,frame,x (cm),y (cm)", scale=100),
    "spaced thousands": table("id;frame;x_mm;y_mm", "{i};{f};{x:_};{y:_}", scale=1000)
    .replace("_", "\xa0")
    .replace("\xa0mm", "_mm"),
    "named people": table(row="P{i},{f},{x},{y}"),
    "times for frames": table("id,time (s),x/m,y/m", "{i},{t},{x},{y}", title=""),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them_give_the_same_rows(tmp_path, form):
    assert_is_the_sample(read(tmp_path, AS_SAVED[form]))


@pytest.mark.parametrize(("unit", "scale"), [("m", 1), ("cm", 100), ("millimetres", 1000)])
def test_a_missing_unit_or_rate_is_asked_for(tmp_path, unit, scale):
    bare = table("", "{i} {f} {x} {y} 176", scale=scale, title="")
    with pytest.raises(FileError, match="--unit"):
        read(tmp_path, bare, frame_rate=25)
    with pytest.raises(FileError, match="--frame-rate"):
        read(tmp_path, bare, unit=unit)
    assert_is_the_sample(read(tmp_path, bare, unit=unit, frame_rate=25))


@pytest.mark.parametrize(
    "remark", ["in main hall", "z: height in cm", "speed in m/s", "file x/min.trc", "in m2"]
)
def test_a_unit_is_not_guessed_from_other_words(tmp_path, remark):
    with pytest.raises(FileError, match="--unit"):
        read(tmp_path, table(f"# {remark}\nid,frame,x,y"))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"unit": "cm"}, "says that its unit is m"),
        ({"frame_rate": 16}, "says that its frame rate is 25"),
        ({"unit": "yard"}, "Unknown unit"),
        ({"frame_rate": 0}, "frame_rate must be"),
    ],
)
def test_an_argument_that_is_impossible_or_contradicts_the_file_is_refused(tmp_path, given, cause):
    with pytest.raises(CrowdGymError, match=cause):
        read(tmp_path, CLEAN, **given)


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_for_thousands_is_not_taken_for_a_decimal_one(tmp_path, mark):
    def saved(style):
        return table("id;frame;x/mm;y/mm", f"{{i}};{{f}};{{x:{style}}};{{y:{style}}}", scale=1000)

    with pytest.raises(FileError, match=r"line \d+: .*thousands"):
        read(tmp_path, saved(",.0f").replace(",", mark))
    assert_is_the_sample(read(tmp_path, saved(".3f").replace(".", mark)))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("line", [4, 12, 22])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9|0|nan|1", "x is nan"),
        ("9|0|1|inf", "y is inf"),
        ("9|0|about 2|1", "'about 2', which is not a number"),
        ("9|0|#DIV/0!|1", "not a number"),
        ("9|0|1_0|1", "not a number"),
        ("9|0||1", "not a number"),
        ("9|0.5|1|1", "whole number"),
        ("9|0|1", "has 3 values"),
    ],
)
def test_a_broken_row_is_named_with_its_cause(tmp_path, separator, line, row, cause):
    lines = CLEAN.replace(",", separator).splitlines()
    lines.insert(line - 1, row.replace("|", separator))
    with pytest.raises(FileError, match=rf"tracks\.csv, line {line}: .*{cause}"):
        read(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows"),
        (table(rows=[]), "no rows"),
        (table("", "{i}\t{f}\t{x}\t"), "y is ''"),
        (table("id,frame,x/m", "{i},{f},{x}"), "no column is named y"),
        (table("id,frame,x/m,y/cm"), "same unit"),
        (table("id,frame,x/px,y/px"), "in px"),
        (table("id,frame,x/m,y/m,x/m", "{i},{f},{x},{y},0"), "two columns could be x"),
        (table("id,time,x/m,y/m"), "time's unit"),
        (CLEAN.replace(".", ","), "line 4: .*has 6 values"),
        (CLEAN + "1,0,5,5\n", "line 22: this person is somewhere else .* line 4"),
        (SEMICOLONS + "9;0;1,234;1\n", "line 22: .*decimal mark"),
        (AS_SAVED["line break in a cell"] + "9,0,?,1,\n", "line 40"),
        ("# crowd_gym trajectory format 3\n" + CLEAN, "newer crowd_gym"),
        (b"PK\x03\x04" + bytes(99), "workbook"),
        (b"\x89PNG\r\n" + bytes(range(256)), "not a text file"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
        (b"SQLite format 3\0" + bytes(99), "can't be read"),
    ],
)
def test_an_unusable_file_is_named_with_its_cause(tmp_path, content, cause):
    with pytest.raises(FileError, match=rf"tracks\.csv.*{cause}"):
        read(tmp_path, content)


def test_what_is_no_file_or_too_large_is_refused_unread(tmp_path):
    with pytest.raises(FileError, match="no such file"):
        read_trajectory(tmp_path / "absent.txt")
    with pytest.raises(FileError, match="folder"):
        read_trajectory(tmp_path)
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(limits.MAX_TRAJECTORY_BYTES + 1)
    with pytest.raises(LimitError, match=r"huge\.txt"):
        read_trajectory(tmp_path / "huge.txt")


def write_hdf5(path, rows=ROWS, **options):
    h5py = pytest.importorskip("h5py")
    kind = [("id", int), ("frame", int), ("x", float), ("y", float)]
    with h5py.File(path, "w") as file:
        data = None if options else np.array(rows, kind)
        file.create_dataset("trajectory", data=data, dtype=kind, **options).attrs["fps"] = 25
        file.attrs["wkt_geometry"] = "POLYGON ((0 0, 1 0, 1 1, 0 0))"


def write_sqlite(path):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE trajectory_data (frame, id, pos_x, pos_y);"
            "CREATE TABLE metadata (key, value); INSERT INTO metadata VALUES ('fps', '25.0');"
            "CREATE TABLE geometry (hash, wkt);"
            "INSERT INTO geometry VALUES (1, 'POLYGON ((0 0, 1 0, 1 1, 0 0))');"
        )
        database.executemany("INSERT INTO trajectory_data VALUES (?2, ?1, ?3, ?4)", ROWS[::-1])


@pytest.mark.parametrize("write", [write_hdf5, write_sqlite])
def test_binary_formats_are_told_by_content_and_left_untouched(tmp_path, write):
    path = tmp_path / "what? 100%.dat"
    write(path)
    before = path.read_bytes()
    trajectory = read_trajectory(path)
    assert_is_the_sample(trajectory)
    assert trajectory.walls.startswith("POLYGON")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_a_small_hdf5_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    write_hdf5(tmp_path / "a.h5", shape=(10**10,), chunks=(1000,))
    with pytest.raises(LimitError):
        read_trajectory(tmp_path / "a.h5")


def assert_valid_or_refused(folder, content):
    with contextlib.suppress(CrowdGymError):
        trajectory = read(folder, content)
        assert np.isfinite(trajectory.positions).all()
        assert trajectory.frame_rate > 0
        assert len(set(zip(trajectory.ids, trajectory.frames, strict=True))) == len(trajectory.ids)
    path = str(folder / "tracks.csv")
    assert main(["measure", path, "--line=0,-9,0,9", "--area=-1,-1,2,2"]) in (0, 1)
    assert main(["run", path, "--no-picture"]) in (0, 1)


SCRAPS = st.binary(max_size=4) | st.sampled_from(
    [
        word.encode()
        for word in [*',;\t\n"#-. ', "1e400", "nan", "x/cm", "time/s", "0 fps", "9" * 30]
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SCRAPS), min_size=1, max_size=4)


def edited(content, edits):
    for share, removed, scrap in edits:
        at = int(share * len(content))
        content = content[:at] + scrap + content[at + removed :]
    return content


@given(edits=EDITS, forms=st.lists(st.sampled_from(list(AS_SAVED)), min_size=8, max_size=8))
def test_damaged_text_gives_a_valid_result_or_our_error(tmp_path, edits, forms):
    for content in map(AS_SAVED.get, forms):
        content = content.encode() if isinstance(content, str) else content
        assert_valid_or_refused(tmp_path, edited(content, edits))


@pytest.mark.parametrize("write", [write_hdf5, write_sqlite])
@given(edits=EDITS)
def test_a_damaged_database_gives_a_valid_result_or_our_error(tmp_path, write, edits):
    if not (path := tmp_path / "whole").exists():
        write(path)
    assert_valid_or_refused(tmp_path, edited(path.read_bytes(), edits))


@given(
    rows=st.dictionaries(
        st.tuples(st.integers(0, 10**9), st.integers(-(10**6), 10**6)),
        st.tuples(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4), st.integers(0, 1)),
        min_size=1,
    ),
    rate=st.floats(1e-3, 1e4),
)
def test_what_is_saved_is_read_back(tmp_path, rows, rate):
    (ids, frames), values = np.transpose(list(rows)), np.array(list(rows.values()))
    saved = Trajectory(ids, frames, values[:, :2], rate, values[:, 2], "LINESTRING (0 0, 1 1)")
    saved.save(tmp_path / "a.txt", overwrite=True)
    back = read_trajectory(tmp_path / "a.txt")
    for name in ("ids", "frames", "groups", "frame_rate", "walls"):
        np.testing.assert_array_equal(getattr(back, name), getattr(saved, name))
    np.testing.assert_allclose(back.positions, saved.positions, atol=1e-5)


def test_saving_never_replaces_a_file_unasked(tmp_path):
    trajectory, path = read(tmp_path, CLEAN), tmp_path / "kept.txt"
    path.write_text("mine")
    with pytest.raises(FileError, match="exists"):
        trajectory.save(path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("env_id", PARTICLE_IDS)
def test_recording_changes_nothing_and_pedpy_opens_the_result(tmp_path, env_id):
    pedpy = pytest.importorskip("pedpy")
    env = RecordTrajectory(make(env_id))
    np.testing.assert_array_equal(rollout(env), rollout(make(env_id)))
    ours = env.trajectory()
    ours.save(tmp_path / "run.txt")
    theirs = pedpy.load_trajectory(trajectory_file=tmp_path / "run.txt")
    assert theirs.frame_rate == pytest.approx(ours.frame_rate)
    assert len(np.unique(ours.frames)) > 4
    np.testing.assert_allclose(
        theirs.data[["id", "frame", "x", "y"]],
        np.column_stack([ours.ids, ours.frames, ours.positions]),
        atol=1e-5,
    )


def test_a_walker_who_comes_round_gets_a_new_id_so_no_track_jumps():
    env = RecordTrajectory(make("CrowdCorridor-v0"))
    env.reset(seed=0)
    crowd = idle(env, 10)
    trajectory = env.trajectory()
    moves = np.diff(trajectory.positions, axis=0)[np.diff(trajectory.ids) == 0]
    assert trajectory.people > len(crowd.active)
    assert np.abs(moves).max() < 0.5
    last = trajectory.positions[np.isclose(trajectory.times, crowd.time)]
    np.testing.assert_array_equal(np.sort(last, axis=0), np.sort(crowd.positions, axis=0))


def test_recording_needs_walkers_and_a_start():
    with pytest.raises(SettingError, match="no walkers"):
        RecordTrajectory(make("CrowdOscillator-v0"))
    with pytest.raises(ResetNeededError):
        RecordTrajectory(make("CrowdVicsek-v0")).trajectory()
