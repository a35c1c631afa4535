"""The window: its controls one by one, and then the real thing under Xvfb."""

import time

import numpy as np
import pygame
import pytest

from crowd_gym.cli.rollout import Rollout
from crowd_gym.rendering import window
from crowd_gym.rendering.controls import Controls
from crowd_gym.rendering.instruments import gauges
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.player import Player, watch
from crowd_gym.rendering.walkers import swatch

from windows import key, needs_x, real_window
from worlds import make, rollout, small

ENV_ID = "CrowdCorridor-v0"


@pytest.fixture
def player():
    runs = [Rollout(ENV_ID, small(ENV_ID), "passive", 0, 50) for _ in range(2)]
    for run in runs:
        run.restart()
    return Player(runs)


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


def test_the_action_bars_have_names_or_else_numbers(player):
    reel = player.reels[0]
    assert gauges._labels(reel, 400, 0) == {0: "nudge right-goers", 1: "nudge left-goers"}
    assert gauges._labels(reel, 100, 0) == {0: "0", 1: "1"}
    reel.action = np.zeros(40)
    assert gauges._labels(reel, 2000, 30)[30] == "30"
    assert not gauges._labels(reel, -5, 30)


def test_the_legends_icons_point_the_way_that_their_groups_go(player):
    scene = player.reels[0].scene
    for heading, sense in zip(scene.group_headings, (1, -1), strict=True):
        icon = pygame.surfarray.array3d(swatch((255, 255, 255), scene, heading=heading))
        # The pointer is dark, and widest at its tail.
        darkness = (255 - icon[3:-3, 3:-3, 0]).sum(axis=1, dtype=float)
        widest = darkness.argmax() - (len(darkness) - 1) / 2
        assert np.sign(widest) == -sense


@needs_x
def test_a_real_window_obeys_real_keys(tmp_path):
    with real_window(tmp_path, "run", "--speed", "0.01") as (xdotool, _, output):
        xdotool("key", "space", *"hhzxdpftvr", "Right", *"nnnq")
        rows = [line.split() for line in output().splitlines()]
    assert ["policy", "passive", "and", "keyboard"] in rows
    assert ["steps", "3"] in rows
    assert not list(tmp_path.iterdir())
