"""Crossings, flow, density and speed from tracks, by hand and against PedPy."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowd_gym.cli import main
from crowd_gym.errors import SettingError
from crowd_gym.metrics import trajectory as metrics
from crowd_gym.trajectories import RecordTrajectory

from worlds import idle, make

LINE = (0, -1, 0, 1)


def measure(capsys, path, *options):
    assert main(["measure", str(path), *map(str, options), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def commas(numbers):
    return ",".join(map(str, np.ravel(numbers)))


def test_measure_matches_pedpy_on_every_measured_file(data_folder, capsys):
    files = json.loads((data_folder / "expected.json").read_text())["files"]
    assert files
    for name, known in files.items():
        found = measure(
            capsys,
            data_folder / name,
            *("--line", commas(known["line"]), "--frames", "{}:{}".format(*known["window"])),
            *("--area", commas(known["area_xmin_ymin_xmax_ymax"])),
            *("--unit", "cm", "--frame-rate", 16) * name.startswith("uo-"),
        )
        assert (found["people"], found["crossings"]) == (known["people"], known["crossings"])
        ours = [found[key] for key in ("flow", "steady_flow", "density", "speed")]
        keys = "flow_per_s", "flow_10_90_per_s", "density_classic", "speed_pooled"
        assert ours == pytest.approx([known[key] for key in keys], rel=1e-3), name


def test_measure_matches_pedpy_and_the_environment_on_a_saved_run(tmp_path, capsys):
    pedpy = pytest.importorskip("pedpy")
    env = RecordTrajectory(make("CrowdBottleneck-v0", door_width=1.5))
    env.reset(seed=0)
    idle(env, 9)
    info = env.step(np.zeros(1, np.float32))[4]
    env.trajectory().save(path := tmp_path / "run.txt")
    found = measure(capsys, path, "--line", commas(LINE), "--area", "-2,-1,0,1")
    tracks = pedpy.load_trajectory(trajectory_file=path)
    line = pedpy.MeasurementLine([LINE[:2], LINE[2:]])
    area = pedpy.MeasurementArea([(-2, -1), (0, -1), (0, 1), (-2, 1)])
    crossings = pedpy.compute_n_t(traj_data=tracks, measurement_line=line)[1]
    density = pedpy.compute_classic_density(traj_data=tracks, measurement_area=area)
    assert found["crossings"] == pytest.approx(len(crossings), abs=1)
    assert found["crossings"] == pytest.approx(info["passed_left"] + info["passed_right"], abs=2)
    assert found["crossings"] > 10
    assert found["density"] == pytest.approx(density["density"].mean())
    sides = pedpy.SpeedCalculation.BORDER_SINGLE_SIDED
    speeds = pedpy.compute_individual_speed(traj_data=tracks, frame_step=5, speed_calculation=sides)
    inside = tracks.data.merge(speeds).query("-2 < x < 0 and -1 < y < 1")
    assert found["speed"] == pytest.approx(inside["speed"].mean())


@pytest.mark.parametrize(
    ("xs", "frames"),
    [
        ([-1, 1, 2], [1]),
        ([1, -1, -2], [1]),
        ([-2, -1, 1], [2]),
        ([-1, 0, 0, 0, 1, 2], [4]),
        ([1, 0, 0, -1], [3]),
        ([-1, 0, 0, -1], []),
        ([-1, 1, -1, 1], [1]),
        ([-1], []),
    ],
)
def test_each_person_crosses_once_on_the_last_frame_or_after_a_stop(xs, frames):
    points = np.column_stack([xs, np.zeros(len(xs))])
    found = metrics.crossing_frames([7] * len(xs), range(len(xs)), points, line=LINE)
    assert found.tolist() == frames
    net = metrics.line_crossings(points[:-1], points[1:], LINE).sum()
    assert net == int(xs[-1] > 0) - int(xs[0] > 0)


def test_passing_the_line_by_or_changing_person_is_no_crossing():
    points = [(-1, 2), (1, 2), (-1, 0), (1, 0)]
    assert not len(metrics.crossing_frames([1, 1, 2, 3], [0, 1, 0, 1], points, line=LINE))


@given(
    seen=st.sets(st.tuples(st.integers(0, 3), st.integers(0, 30)), min_size=1),
    random=st.randoms(use_true_random=False),
)
def test_shuffled_rows_and_gaps_give_exact_speeds(seen, random):
    ids, frames = np.transpose(random.sample(sorted(seen), len(seen)))
    velocities = np.column_stack([0.3 * ids + 0.5, -0.4 * ids])
    positions = 10 * ids[:, None] + velocities * frames[:, None] / 16
    velocities[np.bincount(ids)[ids] == 1] = np.nan
    found = metrics.track_velocities(ids, frames, positions, frame_rate=16)
    np.testing.assert_allclose(found, velocities, atol=1e-9)


def test_density_counts_empty_frames_but_not_unrecorded_ones():
    inside, outside, area = (0.5, 0.5), (5, 5), (0, 0, 1, 2)
    assert metrics.area_density([0, 1, 3], [inside, outside, inside], area=area) == 2 / 4 / 2
    assert metrics.area_density([0, 5, 10], [inside] * 3, area=area, window=(0, 99)) == 1 / 2
    with pytest.raises(SettingError, match="which is 0:10"):
        metrics.area_density([0, 10], [inside] * 2, area=area, window=(20, 30))


def test_centimetres_and_metres_measure_alike(tmp_path, capsys):
    results = []
    for unit, scale in (("m", 1), ("cm", 100)):
        rows = [(i, f, (f - 3 - 4 * i) * scale / 10, 0) for i in range(3) for f in range(20)]
        np.savetxt(path := tmp_path / f"{unit}.txt", rows, fmt="%g")
        given = "--unit", unit, "--frame-rate", 12
        results += [measure(capsys, path, *given, "--line", commas(LINE), "--area", "0,-1,.5,1")]
    expected = {"people": 3, "crossings": 3, "flow": 3, "density": 0.6, "speed": 1.2}
    for result in results:
        assert {name: result[name] for name in expected} == pytest.approx(expected)
