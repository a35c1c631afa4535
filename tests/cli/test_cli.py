"""`crowd-gym list`, `run` and `measure`, as a user meets them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from crowd_gym import read_trajectory
from crowd_gym.cli import main, run
from crowd_gym.cli.interrupts import INTERRUPTED
from crowd_gym.cli.output import print_table
from crowd_gym.evaluation import evaluate

from worlds import IDS, idle, make, small

ROOT = Path(__file__).parents[2]
TRACKS = "# 10 fps\nid,frame,x/m,y/m\n" + "".join(f"1,{f},{f / 10},0\n" for f in range(-5, 6))
PLAN = """
env = "CrowdEvacuation-v0"
[plan]
walkable = "POLYGON ((0 0, 8 0, 8 4, 0 4, 0 0))"
exits = [
  {name = "Süd", area = "POLYGON ((7 0, 8 0, 8 4, 7 4, 7 0))"},
  {name = "west", area = "POLYGON ((0 0, 0.5 0, 0.5 4, 0 4, 0 0))"},
]
crowds = [{area = "POLYGON ((5 0, 7 0, 7 4, 5 4, 5 0))", count = 6}]
"""
OUTSIDE = '''
import dataclasses
import crowd_gym
from crowd_gym.physics.engine.space import Space
from crowd_gym.settings import Settings, n_agents_setting
from crowd_gym.task import Task

@dataclasses.dataclass(frozen=True, kw_only=True)
class DriftSettings(Settings):
    n_agents: int = n_agents_setting(3)

class Drift(Task):
    """Dots drift."""
    settings_class, action_size, observation_size = DriftSettings, 1, 1
    def space(self, settings): return Space(0, 0, 5, 5)
    def start(self, world, settings, random): self.walkers[world, :2] = random.random((2, 3))
    def observe(self): return self.actions
    def advance(self, actions):
        self.walkers[:, :2] += 0.5
        return actions[:, 0] + 1

crowd_gym.register("Drift-v0", Drift, 4)
'''
LINGERING = """
import atexit, ctypes, os, signal, time
from crowd_gym.cli import list as command

def linger(sleep=time.sleep, write=os.write):
    sleep(30)
    write(1, b"still here")

def interrupt(*_):
    signal.raise_signal(signal.SIGINT)

def run(args):
    if os.environ["OBSTACLE"] == "finaliser":
        type("Brief", (), {"__del__": interrupt})()
    elif os.environ["OBSTACLE"] == "callback":
        ctypes.CFUNCTYPE(None)(interrupt)()
    elif os.environ["OBSTACLE"] == "library that rewords it":
        try:
            interrupt()
        except KeyboardInterrupt:
            raise RuntimeError("no compiled object yet") from None
    elif os.environ["OBSTACLE"] == "teardown":
        command.kept = type("Slow", (), {"__del__": lambda self, linger=linger: linger()})()
        interrupt()
    elif os.environ["OBSTACLE"] == "exit handler":
        atexit.register(linger)
        interrupt()
    else:
        signal.signal(signal.SIGINT, lambda *_: None)
        interrupt()
    linger()

command.run = run
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def crowd_gym(capsys):
    """Run a command that must succeed, and return what it printed, parsed if it is JSON."""

    def call(*words):
        words = [part for word in words for part in word.split()]
        status, (out, err) = main(words), capsys.readouterr()
        assert status == 0, err
        return json.loads(out) if "--json" in words else out

    return call


def launch(*words, before="", **environ):
    program = f"{before}\nfrom crowd_gym.cli import main\nraise SystemExit(main())"
    # -P keeps the current folder off the path, as an installed command does.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, *words],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environ,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_list_names_every_environment_and_its_settings(crowd_gym):
    assert [entry["id"] for entry in crowd_gym("list --json")][: len(IDS)] == IDS
    for env_id in IDS:
        names = [setting["name"] for setting in crowd_gym("list", env_id, "--json")["settings"]]
        text = crowd_gym("list", env_id)
        assert "dt" in names
        assert all(f"\n{name} " in text for name in names)


@pytest.mark.parametrize("env_id", IDS)
def test_run_reports_what_gymnasium_gives(crowd_gym, folder, env_id):
    env = make(env_id)
    env.reset(seed=5)
    total = sum(env.step(0 * env.action_space.low)[1] for _ in range(2))
    changes = [f"--set {name}={value}" for name, value in small(env_id).items()]
    result = crowd_gym("run", env_id, "--seed 5 --steps 2 --no-picture --json", *changes)
    assert (result["return"], result["time"]) == (total, idle(env, 0).time)
    assert names_in(folder) == []


def test_run_draws_and_scores_walkers_who_steer_themselves(crowd_gym, folder):
    result = crowd_gym(
        "run CrowdCorridor-v0 --per-walker --policy scripted --seed 5 --steps 3 --save a.png --json"
    )
    expected = evaluate(
        "CrowdCorridor-v0", "scripted", episodes=1, seed=5, per_walker=True, max_episode_steps=3
    )
    assert result["return"] == pytest.approx(expected["return"][0])
    assert names_in(folder) == ["a.png"]


def test_with_no_display_run_saves_an_animation_and_says_where(crowd_gym, folder, monkeypatch):
    monkeypatch.setattr(run, "_UNASKED_ANIMATION_S", 0.5)
    for name in ("CrowdBottleneck-v0.gif", "CrowdBottleneck-v0-2.gif"):
        text = crowd_gym("run --steps 9 --width 480")
        assert name in text
        assert ["steps", "9"] in [line.split() for line in text.splitlines()]
        with Image.open(folder / name) as gif:
            assert gif.n_frames == 11


def test_a_plans_run_reports_clearance_exits_and_maps(crowd_gym, folder):
    (folder / "hall.toml").write_text(PLAN, "utf-8")
    result = crowd_gym("run hall.toml --json")
    assert 0.5 < result["clearance_time"] < 5
    assert result["exits"] == {"Süd": 6, "west": 0}
    text = crowd_gym("run hall.toml --policy passive --policy scripted --maps two.png --no-picture")
    assert "Süd" in text
    with Image.open(result["files"]["maps"]) as one, Image.open("two.png") as two:
        assert two.size == (one.width, 2 * one.height)


def test_text_from_a_file_cannot_break_a_table_or_drive_the_terminal(capsys):
    print_table([("Süd\x1b[2J\n", 1.23456), ("west", None)])
    assert capsys.readouterr().out == "Süd\\x1b[2J\\n  1.235\nwest          -\n"


@pytest.mark.parametrize(
    "walls",
    [
        "POLYGON ((-2 -2, 2 -2, 2 2, -2 2, -2 -2), (1 1, 1.5 1, 1 1.5, 1 1))",
        "GEOMETRYCOLLECTION (POINT (0 0), POLYGON EMPTY, LINESTRING (0 1, 1 1))",
        "LINESTRING (0 0, inf 1)",
        "nonsense",
    ],
)
def test_a_replay_goes_ahead_with_any_walls(crowd_gym, folder, walls):
    (folder / "a.txt").write_text(f"# crowd_gym trajectory format 1\n# walls: {walls}\n{TRACKS}")
    assert crowd_gym("run a.txt --save a.png --width 480 --json")["frames"] == 11


def test_a_saved_run_can_be_replayed_and_measured(crowd_gym):
    crowd_gym("run --steps 2 --trajectory out/run.txt --frame-rate 5 --no-picture")
    saved = read_trajectory("out/run.txt")
    replay = crowd_gym("run out/run.txt --save last.png --overlay density --json")
    assert (replay["frames"], replay["frame_rate"], replay["time"]) == (21, 5, 4)
    assert replay["people"] == crowd_gym("measure out/run.txt --json")["people"] == saved.people
    assert Path("last.png").stat().st_size > 5000


@pytest.mark.parametrize(
    "rows", ["1,0,0,0", "1,0,0,0\n1,9,0,0", "1,0,0,0\n2,1,9e9,0", "1,0,0,0\n1,1,1e-9,1e9"]
)
def test_odd_but_valid_tracks_replay(crowd_gym, folder, rows):
    (folder / "odd.csv").write_text(f"# 10 fps\nid,frame,x/m,y/m\n{rows}")
    result = crowd_gym("run odd.csv --save a.gif --width 480 --overlay pressure --json")
    assert result["frames"] == len(rows.split())


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run CrowdBotleneck-v0", "Did you mean 'CrowdBottleneck-v0'"),
        ("list CrowdVicsec-v0", "Did you mean 'CrowdVicsek-v0'"),
        ("run nowhere:Thing-v0", "Can't import 'nowhere'"),
        ("run absent.toml", "no such file"),
        ("run --set door_widht=1", "Did you mean 'door_width'"),
        ("run --set door_width=wide", "door_width must be a number"),
        ("run --set door_width", "NAME=VALUE"),
        ("run --set render_mode=human", "not a setting"),
        ("run --set n_agents=1e12", "at most"),
        ("run --policy scriptd", "Did you mean 'scripted'"),
        ("run --policy tracks.csv", "tracks.csv"),
        ("run --polcy random", "Did you mean '--policy'"),
        ("measure tracks.csv --lin=0,0,1,1", "Did you mean '--line'"),
        ("run CrowdVicsek-v0 noise=1", "'noise=1' is one argument too many"),
        ("run --seed -1", "whole number"),
        ("run --save a.avi", ".gif, .mp4 or .png"),
        ("run --save kept.gif", "exists"),
        ("run --save kept.gif/a.gif", "can't be written"),
        ("run --save a.png --maps a.png", "both go to"),
        ("run --trajectory a.csv", ".txt"),
        ("run CrowdOscillator-v0 --trajectory a.txt", "no walkers"),
        ("run tracks.csv --policy random", "is a trajectory"),
        ("run tracks.csv --per-walker", "is a trajectory"),
        ("run CrowdOscillator-v0 --per-walker", "no walkers"),
        ("run --per-walker --wrapper LaneMetrics", "rappers"),
        ("measure tracks.csv --line 1,2,3", "four numbers"),
        ("measure tracks.csv --line 1,1,1,1", "must differ"),
        ("measure tracks.csv --area 1,1,0,0", "xmin below xmax"),
        ("measure tracks.csv --area 0,0,1,1 --frames 50:60", "which is -5:5"),
        ("measure tracks.csv --frames 0:3", "--area"),
        ("measure tracks.csv --unit cm", "its unit is m"),
    ],
)
def test_bad_input_gets_its_cause_and_touches_no_file(capsys, folder, command, cause):
    (folder / "kept.gif").write_text("mine")
    (folder / "tracks.csv").write_text(TRACKS)
    assert main(command.split()) != 0
    out, err = capsys.readouterr()
    assert (out, cause in err) == ("", True), err
    assert names_in(folder) == ["kept.gif", "tracks.csv"]
    assert (folder / "kept.gif").read_text() == "mine"


ODD = ["", "0", "-1", "1e400", "nan", "9" * 400, "a" * 5000, "[1, 2]", "{a = 1}", "true", ":", "."]
ODD += ["1,2,3,4", "-1e308,0,1e308,1", "0:" + "9" * 400, "-3:3", "\udcff.png", "a.b:c", ".a:b"]
# With no separator and no leading dash, a word names neither another folder nor an option.
WORDS = st.sampled_from(ODD) | st.text(st.characters(exclude_characters="/\\\0:-"), max_size=6)
SETTINGS = ["dt", "door_width", "n_agents", "randomize", "max_episode_steps", "self", "kwargs"]
RUN = "--policy --seed --speed --zoom --save --maps --trajectory --frame-rate --unit --overlay"


def options(names):
    pairs = st.tuples(st.sampled_from(names), WORDS).map("=".join)
    return st.lists(pairs, min_size=1, max_size=2)


@settings(max_examples=150)
@given(
    st.one_of(
        st.tuples(st.sampled_from([["list"], ["measure"], ["run", "--json"]]), st.tuples(WORDS)),
        st.tuples(
            st.just(["measure", "tracks.csv", "--area=-1,-1,1,1"]),
            options(["--line", "--area", "--frames", "--unit", "--frame-rate"]),
        ),
        st.tuples(
            st.sampled_from([["run", "--steps=1", "--json"], ["run", "tracks.csv", "--json"]]),
            options(RUN.split() + [f"--set={name}" for name in SETTINGS]),
        ),
    )
)
def test_no_arguments_cause_a_traceback(folder, parts):
    (folder / "tracks.csv").write_text(TRACKS)
    assert main([*parts[0], *parts[1]]) in (0, 1, 2)
    assert not list(folder.glob(".????????????*"))


def test_the_main_job_needs_no_extra_and_a_missing_one_is_named(folder):
    extras = "stable_baselines3 torch pettingzoo imageio_ffmpeg h5py pandas matplotlib loky jinja2"
    hide = f"import sys; sys.modules.update(dict.fromkeys({extras.split()}))"
    job = launch("run", "--steps=1", "--policy=trained", before=hide)
    assert "Saved the picture" in job.communicate()[0]
    assert 'pip install ".[video]"' in launch("run", "--save=a.mp4", before=hide).communicate()[0]
    assert names_in(folder) == ["CrowdBottleneck-v0.gif"]


def test_an_environment_from_this_folder_runs_renders_and_records(folder):
    (folder / "drift.py").write_text(OUTSIDE)
    job = launch("run", "drift:Drift-v0", "--save=a.gif", "--trajectory=a.txt", "--json")
    assert json.loads(job.communicate()[0])["return"] == 4
    assert len(read_trajectory("a.txt").ids) == 3 * 5
    with Image.open("a.gif") as gif:
        assert gif.n_frames > 4


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "obstacle",
    [
        "finaliser",
        "callback",
        "library that rewords it",
        "teardown",
        "exit handler",
        "library that ignores it",
    ],
)
def test_nothing_outlasts_ctrl_c(obstacle):
    job = launch("list", before=LINGERING, OBSTACLE=obstacle)
    assert (job.communicate()[0], job.returncode) == ("\nInterrupted.\n", INTERRUPTED)


def test_without_ctrl_c_a_fault_keeps_its_traceback():
    faulty = "lambda args: (type('Brief', (), {'__del__': lambda self: [][0]})() and 1) / 0"
    job = launch("list", before=f"from crowd_gym.cli import list as c; c.run = {faulty}")
    output = job.communicate()[0]
    assert "IndexError" in output
    assert "ZeroDivisionError" in output


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("busy_with", ["compiling", "one long step"])
def test_ctrl_c_ends_a_busy_command_and_leaves_no_file(folder, tmp_path_factory, busy_with):
    if busy_with == "compiling":
        job = launch("run", "--save=a.gif", NUMBA_CACHE_DIR=str(tmp_path_factory.mktemp("cold")))
    else:
        job = launch("run", "--save=a.mp4", "--steps=1", "--set=substeps=1e6", "--speed=1000")
    with job:
        while not names_in(folder) and job.poll() is None:
            time.sleep(0.05)
        time.sleep(0.5)
        job.send_signal(signal.SIGINT)
        output = job.communicate()[0]
    assert job.returncode == INTERRUPTED, output
    assert "Traceback" not in output
    assert names_in(folder) == []
