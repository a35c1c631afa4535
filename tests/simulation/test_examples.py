"""The simulation's examples do what they say."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np

from crowd_gym.evaluation import evaluate

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_tour_leaves_by_the_door_that_is_open(capsys):
    sim = runpy.run_path(EXAMPLES / "scripted_simulation.py")["main"]()
    assert "30 by the front, 0 by the back" in capsys.readouterr().out
    assert sim.exits["back"].count[0] > 20


def test_three_robots_arrive():
    assert runpy.run_path(EXAMPLES / "three_robots.py")["main"]().robots.arrived.all()


def test_the_short_task_has_an_action_that_matters():
    assert len((EXAMPLES / "side_door.py").read_text("utf-8").splitlines()) < 30
    runpy.run_path(EXAMPLES / "side_door.py")
    try:
        shut = evaluate("SideDoor-v0", "passive", episodes=3)
        opened = evaluate("SideDoor-v0", lambda seen: np.ones((len(seen), 1)), episodes=3)
    finally:
        del gym.registry["SideDoor-v0"]
    assert shut["evacuated"].tolist() == opened["evacuated"].tolist() == [240] * 3
    assert (shut["return"] != opened["return"]).all()
