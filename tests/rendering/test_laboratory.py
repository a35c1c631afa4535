"""The papers' window: every knob and preset, the charts' numbers, and the command."""

import json
import shlex

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from crowd_gym import cli
from crowd_gym.cli import exploration
from crowd_gym.cli.exploration import Exploration
from crowd_gym.laboratory.controls import LabControls
from crowd_gym.laboratory.menu import Menu
from crowd_gym.laboratory.panel import Option
from crowd_gym.laboratory.papers import MODELS
from crowd_gym.laboratory.papers.suzuno import cycles
from crowd_gym.laboratory.parts import Graph, History, Slider
from crowd_gym.laboratory.picture import LabPicture
from crowd_gym.rendering import window

from windows import click, key, mouse, needs_x, real_window
from worlds import make, rollout

DOOR, PAIR, VICSEK = "CrowdBottleneck-v0", "CrowdOscillator-v0", "CrowdVicsek-v0"


class Desk:
    """An exploration with its picture and controls, but no window."""

    def __init__(self, env_id, policy=None, **chosen):
        self.bench = Exploration(MODELS[env_id], chosen, policy=policy)
        self.picture = LabPicture(self.bench)
        self.controls = LabControls(self.picture)
        self.picture.draw()

    def send(self, *events):
        for event in events:
            self.controls.handle(event, self.picture)

    def play(self, time):
        player = self.bench.player
        player.play_to(player.clock + time, self.bench.reel.scene.pace / 20)

    def pixel_of(self, point):
        return self.picture.camera.pixels(point) + self.picture.worlds[0].topleft


def place_of(panel, wanted):
    """Where a preset, an option, a button, or the slider of a setting lies."""
    return next(at for at, each in panel.places if wanted in (each, getattr(each, "setting", 0)))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_preset_runs_and_fills_its_charts(model):
    desk = Desk(model.env_id)
    assert not model.presets[0].settings
    for number, preset in enumerate(model.presets, 1):
        desk.send(key(number))
        bench = desk.bench
        assert (bench.preset, bench.refusal, bench.task.times[0]) == (preset, "", 0)
        assert vars(bench.settings).items() >= preset.settings.items()
        desk.play(bench.lab.span / 100)
        desk.picture.draw()
        series = bench.log.between(0, np.inf)
        for chart in bench.lab.charts:
            names = chart.lines if isinstance(chart, History) else ()
            for name in chart.names if isinstance(chart, Graph) else names:
                assert np.isfinite(series[name]).all(), name


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_knob_reaches_both_ends_and_the_live_ones_leave_the_walkers_alone(model):
    desk = Desk(model.env_id)
    bench = desk.bench
    for knob in desk.picture.panel.knobs:
        usual = getattr(bench.settings, knob.setting)
        for value in (knob.values[0], knob.values[-1], usual):
            if is_live := bench.is_live(knob.setting):
                bench.advance(1.0)
            before = bench.task.crowd(0)
            bench.turn(knob.setting, value)
            assert (getattr(bench.task.settings, knob.setting), bench.refusal) == (value, "")
            after = bench.task.crowd(0)
            if is_live:
                assert after.time == before.time > 0
                np.testing.assert_array_equal(after.positions, before.positions)


@pytest.mark.parametrize("env_id", MODELS)
def test_the_smallest_crowd_and_window_can_be_drawn(env_id):
    fewest = {PAIR: {}, "CrowdConcourse-v0": {"cells_x": 1, "cells_y": 1}}
    desk = Desk(env_id, **fewest.get(env_id, {"n_agents": 1}))
    desk.play(desk.bench.lab.span / 20)
    desk.picture.resize((480, 240))
    desk.picture.draw()
    desk.picture.resize((LabPicture.smallest[0], LabPicture.smallest[1] - 26))
    desk.picture.draw()
    places = [place for place, _ in desk.picture.panel.places]
    assert all(len(place.collidelistall(places)) == 1 for place in places)
    assert desk.picture.panel.area.unionall(places) == desk.picture.panel.area


def test_a_live_slider_acts_as_it_is_dragged_and_another_when_it_is_let_go():
    desk = Desk(VICSEK)
    panel, bench, camera = desk.picture.panel, desk.bench, desk.picture.camera
    desk.play(10)
    desk.send(mouse("DOWN", place_of(panel, "noise").center))
    assert bench.settings.noise == 3.1
    desk.send(mouse("MOTION", (900, 20), buttons=(1, 0, 0), rel=(700, -200)))
    assert (bench.settings.noise, desk.picture.camera) == (6.2, camera)
    desk.send(mouse("UP", (900, 20)), mouse("DOWN", place_of(panel, "n_agents").midleft))
    assert (bench.task.n_agents, bench.task.times[0]) == (300, 10)
    desk.send(mouse("UP", (0, 0)))
    assert (bench.task.n_agents, bench.task.times[0], bench.settings.noise) == (20, 0, 6.2)
    kind = next(knob for knob in panel.knobs if knob.setting == "noise_kind")
    desk.send(*click(place_of(panel, Option(kind, "vectorial")).center))
    desk.send(key("UP"), key("RIGHT"), key("RIGHT"), key("LEFT"))
    assert (bench.settings.noise_kind, bench.settings.radius) == ("vectorial", 1.05)


def test_a_refused_change_is_explained_and_the_run_goes_on():
    desk = Desk(DOOR, length=12.0, n_agents=30)
    desk.play(1)
    for setting, value, words in (("n_agents", 200, "don't fit"), ("door_width", 7, "exceed")):
        desk.bench.turn(setting, value)
        assert words in desk.bench.refusal
        desk.picture.draw()
    desk.play(1)
    assert (desk.bench.task.n_agents, desk.bench.reel.crowd.time) == (30, pytest.approx(2))
    desk.bench.turn("door_width", 0.8)
    assert not desk.bench.refusal


def test_melting_leaves_marks_that_say_which_way_the_noise_went():
    desk = Desk(VICSEK)
    for noise, time in ((2.0, 220), (3.0, 20), (5.5, 220), (0.5, 300), (2.0, 2)):
        desk.bench.turn("noise", noise)
        desk.play(time)
    desk.picture.draw()
    marks = desk.bench.log.marks
    assert [(mark.settings.noise, mark.way) for mark in marks] == [(2, 0), (5.5, 1), (0.5, -1)]
    np.testing.assert_allclose(
        [mark.reading.value for mark in marks], [0.82, 0.06, 0.98], atol=0.06
    )
    desk.send(key("e"))
    assert not marks


def test_a_click_starts_the_oscillator_on_either_side_of_the_drawn_unstable_cycle():
    desk = Desk(PAIR)
    a2, amplitudes = cycles(desk.bench.settings)
    fold = a2.argmin()
    assert a2[fold] == pytest.approx(5.8, abs=0.1)
    unstable = np.interp(12, a2[fold::-1], amplitudes[fold::-1])
    stable = np.interp(12, a2[fold:], amplitudes[fold:])
    for share, expected in ((0.9, 0), (1.1, stable)):
        desk.send(*click(desk.pixel_of((0, share * unstable))))
        assert desk.bench.reel.crowd.velocities[0, 0] == pytest.approx(share * unstable)
        desk.play(14)
        assert desk.bench.log.live.reading.value == pytest.approx(expected, abs=0.02)
    assert len(desk.bench.reel.orbits) == 2


def test_a_click_follows_a_walker_out_of_the_opening_view_and_a_drag_does_not():
    desk = Desk(DOOR, door_width=4.0, n_agents=10, length=30.0)
    reel = desk.bench.reel
    row = np.abs(reel.crowd.positions[:, 0]).argmin()
    spot = desk.pixel_of(reel.crowd.positions[row])
    there_and_back = [mouse("MOTION", spot, buttons=(1, 0, 0), rel=(x, 0)) for x in (9, -9)]
    desk.send(mouse("DOWN", spot), *there_and_back, mouse("UP", spot))
    assert reel.followed is None
    desk.send(*click(spot))
    assert reel.followed == row
    desk.play(abs(reel.crowd.positions[row, 0]) + 15)
    desk.picture.draw()
    assert abs(reel.crowd.positions[row, 0]) > 9
    assert desk.picture.worlds[0].collidepoint(desk.pixel_of(reel.crowd.positions[row]))
    desk.send(*click(desk.pixel_of(reel.crowd.positions[row] + (0, 1.5))))
    assert reel.followed != row


@pytest.mark.parametrize("policy", [None, "scripted"])
def test_the_control_task_is_drawn_only_with_a_policy(policy):
    desk = Desk(VICSEK, policy)
    desk.play(10)
    desk.bench.turn("noise", 1.0)
    reel = desk.bench.reel
    drawn = [len(reel.scene.arrows), len(reel.scene.highlighted), len(reel.action)]
    assert drawn == ([1, 15, 1] if policy else [0, 0, 0])


def test_human_mode_has_the_sliders_and_sees_the_programs_own_changes(script):
    script(*[[]] * 1000)
    envs = gym.make_vec(VICSEK, 2, render_mode="human").unwrapped
    envs.reset(seed=0)
    (shown,) = window._open
    panel, bench = shown.picture.panel, shown.picture.bench
    assert [knob.setting for knob in panel.knobs] == ["noise", "speed", "radius", "noise_kind"]
    script(click(place_of(panel, "noise").center), [key(3), key("s"), key("r")], *[[]] * 1000)
    envs.step(np.zeros((2, 1)))
    assert envs.task.values["noise"].tolist() == pytest.approx([3.1, 3.1])
    assert bench.refusal.endswith("crowd-gym explore CrowdVicsek-v0 --preset 3")
    envs.adjust(speed=0.1)
    envs.step(np.zeros((2, 1)))
    assert (bench.settings.speed, envs.task.times[0]) == (0.1, 10)
    envs.close()


@pytest.mark.parametrize("env_id", MODELS)
def test_an_untouched_window_changes_nothing(env_id, script):
    script(*[[]] * 3)
    env = make(env_id, render_mode="human")
    np.testing.assert_array_equal(rollout(env, steps=2), rollout(make(env_id), steps=2))
    env.close()


def test_the_menu_leads_to_a_model_and_back_and_the_last_settings_are_printed(script, capsys):
    vicsek = key(list(MODELS).index(VICSEK) + 1)
    script(click(Menu().cards[0][0].center), [key("m")], [vicsek], [key("RIGHT")], [key("s")], [])
    assert cli.main(["explore", "--seed", "4"]) == 0
    command = capsys.readouterr().out.partition(": ")[2]
    assert command == "crowd-gym explore CrowdVicsek-v0 --seed 5 --set noise=2.1\n"
    script([], [])
    assert cli.main(shlex.split(command)[1:]) == 0
    assert capsys.readouterr().out.endswith(command)
    assert not window._open


def test_a_run_that_ends_goes_on_with_the_next_seed(script):
    script(*[[]] * 6)
    bench = Exploration(MODELS["CrowdDirectional-v0"], {"flow": "two_body", "extra_time": 0.0})
    exploration.explore(bench, 0, None, speed=256)
    assert bench.seed >= 1


def test_the_window_can_be_saved_or_listed_with_no_display(tmp_path, capsys):
    path = tmp_path / "window.png"
    assert cli.main(["explore", VICSEK, "--preset=2", "--until=20", f"--save={path}"]) == 0
    with Image.open(path) as image:
        assert image.size == (1280, 760)
    capsys.readouterr()
    assert cli.main(["explore", "--json"]) == 0
    door = json.loads(capsys.readouterr().out)["models"][0]
    assert (door["id"], door["sliders"][0]["setting"]) == (DOOR, "door_width")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (VICSEK, "no display"),
        ("CrowdRobot-v0", "not a paper's model"),
        ("--set noise=1", "--set needs an id"),
        (f"{PAIR} --preset 9", "has 4 presets"),
        (f"{PAIR} --until 9", "--until is for --save"),
        (f"{PAIR} --set a3=1 --save unwritten.png", "a3"),
    ],
)
def test_bad_requests_are_refused_in_words(arguments, words, capsys):
    assert cli.main(["explore", *arguments.split()]) == 1
    assert words in capsys.readouterr().err


def test_sliders_stop_at_round_numbers():
    assert Slider("", "", 0.5, 0.8, 0.1).values == [0.5, 0.6, 0.7, 0.8]
    assert Slider("", "", 8, 20).values == [8, 9, 10, 12, 15, 20]


@needs_x
def test_a_real_window_obeys_a_real_mouse(tmp_path):
    slider = place_of(Desk(VICSEK).picture.panel, "noise")
    with real_window(tmp_path, "explore", VICSEK) as (xdotool, found, output):
        xdotool("mousemove", "--window", found, *slider.center, "mousedown", 1)
        xdotool("mousemove", "--window", found, 600, slider.centery, "mouseup", 1)
        xdotool("key", "Left", "q")
        assert output().endswith("--set noise=6.1\n")
