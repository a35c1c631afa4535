"""The window: its controls one by one, and then the real thing under Xvfb."""

import contextlib
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pygame
import pytest

from crowd_gym.cli.rollout import Rollout
from crowd_gym.rendering import display, window
from crowd_gym.rendering.controls import Controls
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.player import Player, watch

from worlds import make, rollout, small

ENV_ID = "CrowdCorridor-v0"


def key(name, mod=0):
    return pygame.Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{name}"), mod=mod)


@pytest.fixture
def player():
    runs = [Rollout(ENV_ID, small(ENV_ID), "passive", 0, 50) for _ in range(2)]
    for run in runs:
        run.restart()
    return Player(runs)


@pytest.fixture
def script(monkeypatch):
    """Give windows one list of events a frame, 0.02 s apart, and then close them."""

    def start(*frames):
        frames = iter(frames)

        def events():
            coming = next(frames, [pygame.Event(pygame.QUIT)])
            for event in coming:
                event.window = next(iter(window._open))._window
            return coming

        monkeypatch.setattr(pygame.event, "get", events)
        monkeypatch.setattr(pygame.time, "Clock", type("Clock", (), {"tick": lambda *_: 20}))
        monkeypatch.setattr(display, "has_display", lambda: True)

    return start


def show(player):
    watch(player, Picture(player.reels, width=480), "test")
    return [run.summary() for run in player.runs]


def test_pause_and_single_steps(player, script):
    script([key("SPACE")], [], [], [key("n")], [], [key("n"), key("n")], [], [key("h")], [])
    assert [run["steps"] for run in show(player)] == [3, 3]
    assert player.clock == pytest.approx(3 * player.runs[0].task.step_duration)


@pytest.mark.parametrize(("keys", "steps"), [("n n q", 2), ("n n r", 0), ("n r n n n q", 3)])
def test_keys_within_one_slow_frame_act_in_the_order_pressed(player, script, keys, steps):
    script([key("SPACE"), key("r")], [key(name) for name in keys.split()])
    assert show(player)[0]["steps"] == steps


@pytest.mark.parametrize(("keys", "factor"), [([], 1), (["PLUS"] * 2, 4), (["MINUS"], 0.5)])
def test_speed(player, script, monkeypatch, keys, factor):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    script([key(name) for name in keys], *[[]] * 9)
    show(player)
    expected = 10 * 0.02 * factor * player.reels[0].scene.pace
    assert player.clock == pytest.approx(expected + player.runs[0].tick)


def test_reset_replays_the_same_episode(player, script):
    script([key("n")] * 2, [], [key("r")], [key("n")])
    fresh = Rollout(ENV_ID, small(ENV_ID), "passive", 0, 1)
    fresh.restart()
    fresh.finish()
    assert show(player) == [fresh.summary()] * 2


def test_the_keyboard_steers_the_first_run_only_until_it_hands_back(player, script):
    arrows = [key(name) for name in ("RIGHT", "RIGHT", "RIGHT", "DOWN", "LEFT")]
    script([key("n")], [*arrows, key("n")])
    steered, other = show(player)
    assert player.runs[0].task.actions[0].tolist() == [1, -0.5]
    assert not player.runs[1].task.actions.any()
    assert (steered["policy"], other["policy"]) == ("passive and keyboard", "passive")
    script([key("n")], [*arrows, key("m"), key("n")])
    show(player)
    assert not player.runs[0].task.actions.any()


def test_zoom_keeps_the_point_under_the_mouse_and_pan_follows_it(player, monkeypatch):
    picture, controls = Picture(player.reels), Controls(in_charge=True)
    opening, spot = picture.camera, (100, 30)
    mouse = np.add(picture.worlds[1].topleft, spot)
    monkeypatch.setattr(pygame.mouse, "get_pos", lambda: mouse)
    point = opening.points(spot)
    controls.handle(pygame.Event(pygame.MOUSEWHEEL, y=3), picture)
    assert picture.camera.scale[0] > 1.9 * opening.scale[0]
    np.testing.assert_allclose(picture.camera.pixels(point), spot, atol=1)
    controls.handle(pygame.Event(pygame.MOUSEMOTION, buttons=(1, 0, 0), rel=(20, -5)), picture)
    controls.handle(key("LEFT", pygame.KMOD_LSHIFT), picture)
    np.testing.assert_allclose(picture.camera.pixels(point), (180, 25), atol=1)
    assert controls.action is None
    controls.handle(key("v"), picture)
    assert picture.camera == opening


def test_human_mode_changes_nothing_and_runs_on_once_its_window_is_closed(script):
    script(*[[]] * 25)
    env = make(ENV_ID, render_mode="human")
    np.testing.assert_array_equal(rollout(env), rollout(make(ENV_ID)))
    assert not window._open
    env.close()


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs X tools")
def test_a_real_window_obeys_real_keys(tmp_path):
    with started("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1024x768x24") as x:
        screen = f":{x.stdout.readline().strip()}"
        environ = os.environ | {"DISPLAY": screen, "SDL_VIDEODRIVER": "x11"}
        # To try OpenGL, SDL would replace the window just as xdotool has found it.
        environ["SDL_FRAMEBUFFER_ACCELERATION"] = "0"

        def xdotool(*words):
            return subprocess.check_output(["xdotool", *words], env=environ, text=True, timeout=120)

        command = sys.executable, "-m", "crowd_gym", "run", "--speed", "0.01"
        with started(*command, env=environ, cwd=tmp_path, stderr=subprocess.STDOUT) as viewer:
            found = xdotool("search", "--sync", "--onlyvisible", "--pid", str(viewer.pid)).strip()
            xdotool("windowfocus", "--sync", found)
            xdotool(
                "key",
                *[
                    "space",
                    "h",
                    "h",
                    "z",
                    "x",
                    "d",
                    "p",
                    "f",
                    "t",
                    "v",
                    "r",
                    "Right",
                    "n",
                    "n",
                    "n",
                    "q",
                ],
            )
            output = viewer.communicate(timeout=60)[0]
    assert viewer.returncode == 0, output
    rows = [line.split() for line in output.splitlines()]
    assert ["policy", "passive", "and", "keyboard"] in rows
    assert ["steps", "3"] in rows
    assert not list(tmp_path.iterdir())
