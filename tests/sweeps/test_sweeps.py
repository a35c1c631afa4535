"""Sweeps, locally and on a real Dask scheduler with two workers."""

import contextlib
import csv
import functools
import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym.cli import main
from crowd_gym.control.network import Network
from crowd_gym.errors import CrowdGymError, FileError, LimitError, PolicyError, SettingError
from crowd_gym.sweeps import Job, plots, pools, run_jobs, runner, store, tables
from crowd_gym.sweeps.jobs import Outcome

import sweep_jobs

pandas = pytest.importorskip("pandas")
DOOR = "CrowdBottleneck-v0"
# A door wider than the channel fails.
STUDY = {
    "vary": {"door_width": [0.7, 9.0, 1.2]},
    "settings": {"max_episode_steps": 12},
    "seeds": 4,
    "policies": ["passive", "random"],
}


def study(**more):
    with pytest.warns(tables.FailedRunsWarning, match="8 of 24 .* door_width=9.0, policy=passive"):
        return crowd_gym.sweep(DOOR, **STUDY, **more)


@pytest.fixture(scope="module")
def local_table():
    return study(workers=2)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address on 127.0.0.1, and its two worker processes."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with contextlib.ExitStack() as stack:
        options = {"n_workers": 0, "scheduler_kwargs": {"dashboard": False}}
        scheduler = stack.enter_context(distributed.LocalCluster(**local, **options))
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command += ["--no-nanny", "--nthreads=1", f"--local-directory={tmp_path}"]
        # Started here, they can import sweep_jobs.
        here = {"cwd": Path(__file__).parents[1], "stderr": subprocess.DEVNULL}
        workers = [subprocess.Popen(command, **here) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        scheduler.wait_for_workers(2, timeout=120)
        yield scheduler.scheduler_address, workers


def interrupt_at(count):
    def progress(ended, total):
        if ended == count:
            raise KeyboardInterrupt

    return progress


def stamps(folder):
    return {file.name: file.stat().st_mtime_ns for file in Path(folder).iterdir()}


def test_a_row_is_the_episode_of_its_settings_and_seed(local_table):
    env = gym.make(DOOR, door_width=1.2)
    env.reset(seed=3)
    steps = [env.step([0.0]) for _ in range(12)]
    row = local_table.set_index(["door_width", "policy", "seed"]).loc[1.2, "passive", 3]
    assert (row["steps"], row["return"]) == (12, sum(step[1] for step in steps))
    assert row["mean_flow"] == steps[-1][-1]["mean_flow"] > 0
    assert row["flow_mean"] == pytest.approx(row["mean_flow"])
    failed = local_table["error"].str.contains("door_width must not exceed")
    assert failed.equals(local_table["door_width"] == 9)
    assert failed.equals(local_table["return"].isna())


def test_an_interrupted_sweep_does_only_the_rest(local_table, tmp_path):
    out = tmp_path / "door.parquet"
    with pytest.raises(KeyboardInterrupt):
        crowd_gym.sweep(DOOR, **STUDY, output=out, workers=1, progress=interrupt_at(5))
    before = stamps(tmp_path / "door.runs")
    assert (len(before), out.exists()) == (5, False)
    assert study(output=out, workers=1).equals(local_table)
    assert pandas.read_parquet(out).equals(local_table)
    assert before.items() < stamps(tmp_path / "door.runs").items()


def with_one_death(folder):
    """Wrappers that change no result, but kill a worker in the middle of the sweep."""
    folder.mkdir()
    return [functools.partial(sweep_jobs.kill_one_worker, folder=str(folder), after=4)]


def test_a_killed_local_worker_leaves_the_table_the_same(local_table, tmp_path):
    assert study(workers=1, wrappers=with_one_death(tmp_path / "seen")).equals(local_table)
    assert (tmp_path / "seen/killed").exists()


def test_dask_gives_the_same_table_through_a_missing_module_an_interrupt_and_a_killed_worker(
    local_table, cluster, tmp_path, monkeypatch
):
    address, workers = cluster
    (tmp_path / "only_here.py").write_text("def wrap(env): return env")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SettingError, match="No module named 'only_here'"):
        crowd_gym.sweep(DOOR, wrappers=[pkgutil.resolve_name("only_here:wrap")], scheduler=address)
    assert study(scheduler=address).equals(local_table)
    given = {"scheduler": address, "store": tmp_path / "runs"}
    with pytest.raises(KeyboardInterrupt):
        crowd_gym.sweep(DOOR, **STUDY, **given, progress=interrupt_at(3))
    before = stamps(tmp_path / "runs")
    assert study(**given).equals(local_table)
    assert before and before.items() < stamps(tmp_path / "runs").items()
    assert study(scheduler=address, wrappers=with_one_death(tmp_path / "seen")).equals(local_table)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(SettingError, match=f"No Dask scheduler answers at {address}"):
            crowd_gym.sweep(DOOR, scheduler=address)


def test_a_local_worker_that_dies_loses_no_other_run(tmp_path):
    jobs = [
        Job(sweep_jobs.die, {"marker": str(tmp_path / "once")}),
        Job(sweep_jobs.die, {}),
        Job(sweep_jobs.square, {"number": "text"}),
        Job(sweep_jobs.threads, {}),
    ]
    once, always, raising, fine = run_jobs(jobs, workers=2)
    assert once.values["survived"]
    assert "died" in always.error
    assert "TypeError" in raising.error
    assert fine.values["threads"] == 1


def test_a_stored_run_serves_only_the_same_inputs_code_and_format(tmp_path, monkeypatch):
    log, folder = tmp_path / "log", tmp_path / "runs"

    def reused(number, **more):
        job = Job(sweep_jobs.square, {"number": number, "log": str(log)})
        first, second = run_jobs([job, job], store=folder, workers=1, **more)
        assert first.values["square"] == second.values["square"] == number**2
        return first.reused

    assert [reused(2), reused(2)] == [False, True]
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-30])
    assert [reused(2), reused(3)] == [False, False]
    (other,) = set(folder.iterdir()) - {file}
    other.replace(file)
    assert not reused(2)
    monkeypatch.setattr(store, "FORMAT_VERSION", 2)
    assert not reused(2)
    monkeypatch.setattr(runner, "code_digest", lambda function: "edited")
    assert [reused(2, reuse_stale=True), reused(2)] == [True, False]
    assert log.read_text().split() == list("223222")


def test_different_arguments_have_different_keys():
    def scaled(factor):
        return lambda x: factor * x

    values = [1, True, "1", [1], {1: 1}, {"1": 1}, b"1", b"2", int, Job, scaled(1), scaled(2)]
    values += [np.arange(5000), np.r_[np.arange(2500), 0, np.arange(2501, 5000)]]
    assert len({Job(sweep_jobs.square, {"number": value}).key for value in values}) == len(values)


def test_a_policy_file_counts_by_its_content(tmp_path):
    path, given = tmp_path / "mine.npz", {"seeds": 1, "workers": 1, "store": tmp_path / "runs"}
    returns = []
    for signal_level in (-1.0, 1.0):
        Network(((np.zeros((9, 1)), np.array([signal_level])),)).save(path, overwrite=True)
        table = crowd_gym.sweep(DOOR, policies=path, settings={"max_episode_steps": 9}, **given)
        returns.append(table["passed_right"].item())
    assert returns[0] == 0 < returns[1]


def test_names_stay_text_in_csv_and_in_the_plot(tmp_path):
    names = ["=1+1", "@x", "-2+3", " +1", r"$\nonsense$", "plain"]
    ends = [Outcome({"steps": np.array(1), "return": np.array(-2.0), "terminated": np.array(True)})]
    labels = [{"=kind": name, "policy": name, "seed": 0} for name in names]
    table = tables.tabulate(labels, ends * len(names), "return")
    tables.write_table(table, tmp_path / "t.csv", False)
    plots.write_plot(table, names[4], tmp_path / "t.png", False)
    header, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header[0] == "'=kind"
    assert [row[1] for row in rows] == [f"'{name}" for name in names[:4]] + names[4:]
    assert {row[4] for row in rows} == {"-2.0"}


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"vary": {"door_widht": [1]}}, SettingError, "Did you mean 'door_width'"),
        ({"vary": {"door_width": 1}}, SettingError, "list of values"),
        ({"vary": {"door_width": []}}, SettingError, "at least one"),
        ({"vary": {"mass": [1, 1.0]}}, SettingError, "same value twice"),
        ({"vary": {"mass": [1]}, "settings": {"mass": 2}}, SettingError, "both varied and set"),
        ({"vary": {"mass": range(2000)}, "seeds": 2000}, LimitError, "number of runs"),
        ({"seeds": [-1]}, SettingError, "seed must be at least"),
        ({"policies": "pasive"}, PolicyError, "Did you mean 'passive'"),
        ({"policies": "absent.npz"}, FileError, "no such file"),
        ({"output": "table.xlsx"}, FileError, "must end in"),
        ({"output": "taken.csv"}, FileError, "exists"),
        ({"store": "taken.csv"}, FileError, "can't be written"),
        ({"workers": 0}, SettingError, "workers must be at least"),
        ({"scheduler": " "}, SettingError, "must be an address"),
        ({"settings": {"max_episode_steps": -1}, "workers": 1}, CrowdGymError, "Every run failed"),
    ],
)
def test_bad_requests_name_their_cause(given, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("taken.csv").write_text("kept")
    with pytest.raises(error, match=message):
        crowd_gym.sweep(DOOR, **given)
    assert stamps(".").keys() == {"taken.csv"}


def test_the_command_writes_a_table_and_a_plot_and_reports_failures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = f"sweep {DOOR} --vary door_width=1:7:3 --set max_episode_steps=3 --seeds 2 --seed 7"
    words += " --workers 1 --wrapper OrderParameter --output t.csv --json --value"
    assert main([*words.split(), "polar_ordre"]) == 1
    assert "Did you mean 'polar_order'" in capsys.readouterr().err
    assert main([*words.split(), "polar_order"]) == 1
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    table = pandas.read_csv(result["table"])
    assert result["summary"][0]["mean"] == pytest.approx(table["polar_order"][:2].mean())
    assert [row["runs"] for row in result["summary"]] == [2, 2, 0]
    assert "Failed: door_width=7, policy=passive, seed=8: SettingError" in printed.err
    assert Path(result["plot"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "words",
    [f"crowd_gym sweep {DOOR} --seeds=9999 --output={{}}/t.csv", "baselines suzuno --output={}"],
)
def test_ctrl_c_leaves_whole_runs_and_no_worker(words, tmp_path):
    import psutil

    command = [sys.executable, "-m", *(w.format(tmp_path) for w in words.split()), "--workers=2"]
    root = Path(__file__).parents[2]
    process = subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE, process_group=0)
    try:
        while not list(tmp_path.glob("*runs/[!.]*")):
            assert process.poll() is None
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # The second worker may still be starting.
        # Its output closes only when every process that it started has gone.
        assert b"Traceback" not in process.communicate(timeout=20)[1]
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, len(children) >= 2) == (130, True)
    assert all("about" in np.load(file) for file in tmp_path.rglob("*") if file.is_file())
