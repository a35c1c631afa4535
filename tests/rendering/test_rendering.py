"""Frames, overlays and saved animations, with no display."""

import dataclasses

import numpy as np
import pygame
import pytest
from PIL import Image, ImageSequence

from crowd_gym.cli.rollout import Rollout
from crowd_gym.core.crowd import Crowd
from crowd_gym.core.scene import Scene
from crowd_gym.errors import LimitError
from crowd_gym.physics.engine.space import Space
from crowd_gym.rendering import style, walkers
from crowd_gym.rendering.export import export
from crowd_gym.rendering.gif import write_gif
from crowd_gym.rendering.maps import Maps
from crowd_gym.rendering.overlays import field_grid
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.player import Player
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import View

from worlds import IDS, PARTICLE_IDS, idle, make, play, random_actions, rollout, small, state_of

BOX = Scene(Space(0, 0, 10, 10), radii=0.3)
# Each of pygame's two smooth shrinks rounds a colour down by up to two levels.
ROUNDING = 4


def crowd_at(positions, velocities=(1.0, 0.0), groups=0, active=True, time=0.0):
    positions = np.array(positions, float)
    vx, vy = (velocities := np.broadcast_to(velocities, positions.shape)).T
    groups, active = (np.broadcast_to(value, len(positions)) for value in (groups, active))
    return Crowd(positions, velocities, np.arctan2(vy, vx), groups, active, time)


def world_of(scene, *crowds, **view):
    """The world's part of a picture, and its camera."""
    reel = Reel("test")
    reel.add(scene, crowds, {})
    reel.seek(reel.end)
    picture = Picture([reel], View(**view), width=600)
    place = picture.worlds[0]
    return picture.pixels()[place.top : place.bottom, place.left : place.right], picture.camera


def colour_at(pixels, camera, point):
    x, y = camera.pixels(point).astype(int)
    return tuple(pixels[y, x])


def player_of(env_id, policies=("random",), steps=3):
    runs = [Rollout(env_id, small(env_id), policy, 0, steps) for policy in policies]
    for run in runs:
        run.restart()
    player = Player(runs)
    return player, Picture(player.reels, width=480)


@pytest.mark.parametrize("env_id", IDS)
def test_with_no_display_frames_are_drawn_and_change_but_the_episode_does_not(env_id):
    env = make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    frames, results = [env.render()], []
    for action in random_actions(env, 4):
        results.append(play(env, [action]))
        frames.append(env.render())
    np.testing.assert_array_equal(np.concatenate(results), rollout(make(env_id)))
    world = np.array(frames)[:, 40:-140, :600]
    assert world.dtype == np.uint8
    assert (world.max(axis=(1, 2, 3)) > 200).all()
    assert (world[1:] != world[:-1]).any(axis=(1, 2, 3)).all()


@pytest.mark.parametrize("env_id", IDS)
def test_frames_between_steps_leave_the_trajectory_alone(env_id):
    (watched, picture), (unseen, _) = player_of(env_id), player_of(env_id)
    run, times = watched.runs[0], set()
    interval = run.task.step_duration / 5
    while not watched.finished:
        watched.play_to(watched.clock + interval, interval)
        times.add(run.reel.crowd.time)
    picture.draw()
    unseen.runs[0].finish()
    assert len(times) >= 12
    np.testing.assert_array_equal(state_of(run.env), state_of(unseen.runs[0].env))
    np.testing.assert_equal(run.summary(), unseen.runs[0].summary())


@pytest.mark.parametrize("env_id", PARTICLE_IDS)
def test_every_overlay_draws_on_every_environment(env_id):
    player, picture = player_of(env_id)
    player.play_to(np.inf, player.runs[0].task.step_duration / 4)
    plain = picture.pixels()
    for overlay in ("density", "pressure", "flocks", "trails"):
        picture.view.toggle(overlay, player.reels[0].scene)
        assert (picture.pixels() != plain).any(), overlay
        picture.view.toggle(overlay, player.reels[0].scene)
    np.testing.assert_array_equal(picture.pixels(), plain)


@pytest.mark.parametrize("env_id", ["CrowdBottleneck-v0", "CrowdOscillator-v0", "CrowdVicsek-v0"])
@pytest.mark.parametrize("policies", [["random"], ["passive", "random"]])
def test_any_size_zoom_and_pan_can_be_drawn(env_id, policies):
    player, picture = player_of(env_id, policies)
    player.play_to(np.inf, 0.1)
    view = picture.view
    view.heat, view.flocks, view.trails = "density", True, True
    for size, view.zoom, view.shift in [
        ((480, 240), 0.05, (0, 0)),
        ((481, 901), 500, (0.1, 0)),
        ((1301, 241), 1, (1e6, -1e6)),
    ]:
        picture.resize(size)
        assert picture.pixels().shape == (size[1], size[0], 3)


def test_walkers_are_drawn_where_they_are_in_their_groups_colour():
    crowd = crowd_at([(2, 8), (7, 3), (5, 5)], groups=[0, 1, 0], active=[True, True, False])
    pixels, camera = world_of(BOX, crowd)
    behind = [colour_at(pixels, camera, point) for point in crowd.positions - (0.2, 0)]
    np.testing.assert_allclose(behind, [*style.GROUPS, style.FLOOR], atol=ROUNDING)
    assert camera.pixels((2, 8))[1] < camera.pixels((7, 3))[1]


def test_a_walker_on_a_periodic_edge_shows_on_both_sides_and_leaves_no_streak():
    scene = dataclasses.replace(BOX, space=Space(0, 0, 10, 10, True, False), trails=True)
    frames = [crowd_at([(x % 10, 5)], time=x - 9.5) for x in (9.5, 9.75, 10.0)]
    pixels, camera = world_of(scene, *frames)
    for x in (0.1, 9.9):
        np.testing.assert_allclose(
            colour_at(pixels, camera, (x, 5.2)), style.GROUPS[0], atol=ROUNDING
        )
    assert (pixels[:, 50:-50] == pixels[:, 50:-50][:, :1]).all()


@pytest.mark.parametrize("marker", ["dart", "disc"])
def test_stamps_for_a_large_crowd_look_like_sprites(monkeypatch, marker):
    random = np.random.default_rng(0)
    positions = random.uniform(0, 10, (3000, 2))
    crowd = crowd_at(positions, velocities=positions - 5)
    scene = dataclasses.replace(BOX, radii=0.04, marker=marker, colour_by="heading")
    stamped, camera = world_of(scene, crowd)
    monkeypatch.setattr(walkers, "_MANY", len(positions))
    sprites, _ = world_of(scene, crowd)
    error, shifted = (
        np.abs(pixels - sprites.astype(int)).mean() for pixels in (stamped, np.roll(sprites, 1, 0))
    )
    assert 0 < error < shifted / 2
    east = positions[np.argmin(np.hypot(*(positions - (9, 5)).T))]
    np.testing.assert_allclose(colour_at(stamped, camera, east), style.wheel(0), atol=40)


def test_density_holds_everyone_and_pressure_needs_disagreement():
    scene = dataclasses.replace(BOX, space=Space(0, 0, 10, 10, True, True))
    places = [(0.1, 7), (0.1, 7), (4, 4)]
    together = crowd_at(places, active=[True, True, False])
    opposed = crowd_at(places, [(2, 0), (-2, 0), (0, 0)], active=[True, True, False])
    density = field_grid(scene, together, "density")
    assert density.mean() * 100 == pytest.approx(2)
    assert np.unravel_index(density.argmax(), density.shape) == (int(0.7 * len(density)), 0)
    np.testing.assert_allclose(field_grid(scene, together, "pressure"), 0, atol=1e-9)
    maps = Maps(scene, "test")
    maps.add(together)
    maps.add(opposed)
    np.testing.assert_allclose(maps.grids()["pressure"], density * 4 / 2, atol=1e-9)


def test_a_colour_scale_suits_what_is_in_sight_and_recovers_from_a_spike():
    scene = dataclasses.replace(BOX, space=Space(0, 0, 40, 10), view=(0, 0, 10, 10))
    pixels, camera = world_of(scene, crowd_at([(5, 5)] + [(35, 5)] * 200), heat="density")
    assert colour_at(pixels, camera, (5.5, 5))[0] > 150
    view = View()
    tops = [view.top("pressure", np.array([value])) for value in [50] + [1] * 2000]
    assert tops[0] == tops[100] >= 50
    assert 1 <= tops[-1] <= 3


def test_a_reset_clears_the_plots_and_trails():
    env = make("CrowdCorridor-v0", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for _ in range(3):
        idle(env)
        env.render()
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), first)


def test_two_runs_from_one_seed_start_alike_and_then_part():
    player, picture = player_of("CrowdBottleneck-v0", ["passive", "scripted"])

    def worlds():
        return [pygame.surfarray.array3d(picture.draw().subsurface(w)) for w in picture.worlds]

    np.testing.assert_array_equal(*worlds())
    player.play_to(5.0, 0.1)
    assert [reel.crowd.time for reel in player.reels] == pytest.approx([5.0, 5.0])
    assert np.not_equal(*worlds()).any()


def test_a_gif_gives_back_its_frames_and_its_length(tmp_path):
    colours = np.array([style.FLOOR, style.INK, *style.GROUPS], np.uint8)
    random, frames = np.random.default_rng(0), [np.tile(colours[0], (30, 70, 1))]
    for share in (0.01, 0, 0.3, 1, 0.001):
        fresh = colours[random.integers(4, size=(30, 70))]
        frames.append(np.where(random.random((30, 70, 1)) < share, fresh, frames[-1]))
    write_gif(tmp_path / "a.gif", frames, 1 / 30)
    with Image.open(tmp_path / "a.gif") as gif:
        read = [(f.convert("RGB"), f.info["duration"]) for f in ImageSequence.Iterator(gif)]
    np.testing.assert_array_equal([np.asarray(frame) for frame, _ in read], frames)
    assert sum(duration for _, duration in read) == 200


def test_an_mp4_plays_at_the_scenes_pace_and_ends_on_the_last_frame(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    player, picture = player_of("CrowdBottleneck-v0")
    export(player, picture, tmp_path / "a.mp4")
    about, *frames = ffmpeg.read_frames(str(tmp_path / "a.mp4"))
    run, last = player.runs[0], picture.pixels()
    assert about["duration"] == pytest.approx(run.reel.duration / run.reel.scene.pace, abs=0.1)
    assert np.abs(np.frombuffer(frames[-1], np.uint8) - last.ravel().astype(int)).mean() < 4


@pytest.mark.parametrize("suffix", [".gif", ".mp4", ".png"])
def test_an_interrupted_export_keeps_the_old_file_and_leaves_no_other(tmp_path, suffix):
    player, picture = player_of("CrowdBottleneck-v0")
    (path := tmp_path / f"a{suffix}").write_text("mine")

    def interrupt():
        if player.runs[0].steps == 2:
            raise KeyboardInterrupt

    player.runs[0].listeners.append(interrupt)
    with pytest.raises(KeyboardInterrupt):
        export(player, picture, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "mine"


def test_an_endless_animation_is_refused_at_once(tmp_path):
    player, picture = player_of("CrowdBottleneck-v0", steps=10**8)
    with pytest.raises(LimitError, match="frames"):
        export(player, picture, tmp_path / "a.gif")
    assert player.runs[0].steps == 0
