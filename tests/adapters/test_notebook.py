"""Environments in a notebook, and the notebook in examples/."""

import io
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from crowd_gym.wrappers import OrderParameter

from worlds import make, play, random_actions

TOUR = Path(__file__).parents[2] / "examples/tour.ipynb"
CORRIDOR = "CrowdCorridor-v0"


@pytest.fixture
def shell(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    # A shell puts a module of its own there.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shells = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    yield shells.instance()
    shells.clear_instance()


def picture(shell, thing):
    png = shell.display_formatter.format(thing)[0].get("image/png")
    return png and np.asarray(Image.open(io.BytesIO(png)))


def test_the_tour_runs_and_shows_pictures(shell):
    cells = json.loads(TOUR.read_text("utf-8"))["cells"]
    shown = []
    # The cells that train are run by the test of the tutorial's page.
    for cell in [each for each in cells if each["cell_type"] == "code"][:3]:
        outcome = shell.run_cell("".join(cell["source"]))
        outcome.raise_error()
        shown.append(picture(shell, outcome.result))
    assert len({frame.tobytes() for frame in shown if frame is not None}) == 3


def test_showing_works_at_any_time_through_wrappers_and_changes_nothing(shell):
    env, unseen = OrderParameter(make(CORRIDOR)), OrderParameter(make(CORRIDOR))
    assert picture(shell, env).std() > 5
    assert picture(shell, OrderParameter.vector(gym.make_vec(CORRIDOR, 2))).std() > 5
    assert picture(shell, gym.make("CartPole-v1")) is None
    env.reset(seed=1), unseen.reset(seed=1)
    assert_array_equal(picture(shell, env), picture(shell, env.unwrapped))
    assert_array_equal(*(play(each, random_actions(env, 2)) for each in (env, unseen)))
