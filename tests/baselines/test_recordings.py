"""The figures that the README and the manual give for recorded crowds are those of this code."""

import re

import numpy as np
import pytest

import crowd_gym
from baselines.experiments.recordings import read_recordings
from baselines.streets import simulators
from baselines.streets.__main__ import OURS, SEEDS, main
from baselines.streets.scenes import read_scenes
from baselines.streets.scores import recorded, score
from baselines.tables import DOCS


def published(table, row):
    """The numbers in one row of a table on the crowd's page."""
    page = (DOCS / "crowd-model.md").read_text("utf-8")
    cells = re.search(rf"<!-- {table} -->.*?^\| {row} \|(.*?)$", page, re.DOTALL | re.MULTILINE)[1]
    return re.findall(r"\d+\.\d+", cells)


def folder_in(data_folder, name):
    if not (data_folder / name).is_dir():
        pytest.skip(f"the data folder has no {name}")
    return data_folder / name


def test_the_readme_quotes_the_manual():
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    claim = re.search(r"\*\*Real crowds\.\*\*.*?(?=\n- |\n\n)", readme, re.DOTALL)[0]
    street = published("street errors", OURS)[-2]
    figures = [*published("recordings", "All"), f"{float(street):.2f}"]
    assert re.findall(r"\d+\.\d+(?=%| m\b)", claim)[:3] == figures


def test_the_laboratory_errors_are_as_published(data_folder):
    """Two seeds are noisier than the manual's ten, by up to a point."""
    cases = read_recordings(folder_in(data_folder, "runs"))
    for is_fitted, figure in zip((True, False), published("recordings", "All"), strict=True):
        errors = [case.errors(SEEDS[:2]) for case in cases if case.is_fitted == is_fitted]
        assert 100 * np.abs(np.concatenate(errors)).mean() == pytest.approx(float(figure), abs=1)


def test_the_street_figures_are_as_published(data_folder):
    scenes = read_scenes(folder_in(data_folder, "streets"))
    for scene, figure in zip(scenes, published("street errors", OURS)[:-2], strict=True):
        found = score(scene, *map(simulators.ours, SEEDS[:3]))
        assert found.mean_error == pytest.approx(float(figure), abs=0.015), scene.name
        assert found.distances.companion == pytest.approx(recorded(scene).companion, abs=0.1)
        assert 0.002 < found.distances.near_collisions < 0.025


@pytest.fixture
def street(tmp_path):
    """A couple walks east, 0.7 m apart, and a stranger passes 0.3 m from one of them."""
    ways = {1: (0, 0.5, 0.0), 2: (0, 0.5, 0.7), 5: (15, -0.5, -0.3)}
    rows = [
        (6 * frame, who, start + stride * frame, 0, y, 9, 9, 9)
        for frame in range(30)
        for who, (start, stride, y) in ways.items()
    ]
    np.savetxt(tmp_path / "obsmat.txt", rows)
    (tmp_path / "groups.txt").write_bytes(b"\xef\xbb\xbf 1 2\r\n\r\n")
    return tmp_path


def test_a_scene_is_measured_as_it_was_made(street):
    (scene,) = read_scenes(street)
    assert recorded(scene) == pytest.approx((0.5, 0.37, 0.65, 0.7))
    straight, ours = (score(scene, each) for each in (simulators.straight_line, simulators.ours(0)))
    assert straight.mean_error < 0.01 and straight.distances.near_collisions == 0.5
    assert ours.mean_error > 0.01 and ours.distances.near_collisions == 0


def test_the_command_prints_every_simulator(street, capsys):
    pytest.importorskip("jupedsim")
    main([str(street)])
    assert capsys.readouterr().out.count("| JuPedSim, ") == 2 * len(simulators.JUPEDSIM_MODELS)


@pytest.mark.parametrize("text", [None, "1 2 3", "frame id x z y\n", "0 1 2 0 3\n" * 20])
def test_a_folder_without_a_sound_scene_is_refused(street, text):
    (street / "obsmat.txt").unlink()
    if text:
        (street / "obsmat.txt").write_text(text)
    with pytest.raises(crowd_gym.errors.FileError, match=r"obsmat|format"):
        read_scenes(street)
