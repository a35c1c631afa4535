"""Pictures of floor plans: floors side by side, forces, labels, map coordinates and wide sites."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pygame
import pytest
from PIL import Image

from crowd_gym.core.crowd import Crowd
from crowd_gym.core.labels import Label, place_labels
from crowd_gym.core.scene import Scene
from crowd_gym.physics.engine.space import Space
from crowd_gym.rendering import style
from crowd_gym.rendering.maps import Maps, save_maps
from crowd_gym.rendering.overlays import field_grid, part_to_show
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel
from crowd_gym.rendering.view import View

from worlds import UTM, two_floors

HOUSE = Scene(Space(0, 0, 24, 10), 0.4, shifts=[(0, 0), (14, 0)], shows_forces=True, trails=True)


def standing(positions, time=0.0, **more):
    positions = np.array(positions, float)
    zeros, more = np.zeros(len(positions), int), {k: np.array(v) for k, v in more.items()}
    return Crowd(positions, 0 * positions, zeros, zeros, zeros == 0, time, **more)


def colours(scene, crowds, points, **view):
    reel = Reel("test")
    reel.add(scene, crowds, {})
    reel.seek(reel.end)
    picture = Picture([reel], View(**view))
    x, y = (picture.camera.pixels(points) + picture.worlds[0].topleft).astype(int).T
    return picture.pixels()[y, x]


def test_each_is_drawn_on_its_own_floor_and_in_the_colour_of_its_force():
    crowd, backs = standing([(5, 5)] * 2, floors=[0, 1], forces=[0, 2000]), [(4.75, 5), (18.75, 5)]
    np.testing.assert_allclose(colours(HOUSE, [crowd], backs), [style.GROUPS[0]] * 2, atol=4)
    by_force = colours(HOUSE, [crowd], backs, tint="force")
    np.testing.assert_allclose(by_force, [style.FORCE[0], style.FORCE[-1]], atol=4)


def test_a_change_of_floor_leaves_no_streak():
    scene = dataclasses.replace(HOUSE, space=Space(0, 0, 40, 10))
    frames = [standing([(5, 5)], time, floors=[int(time > 0.3)]) for time in (0.0, 0.2, 0.4, 0.6)]
    between = colours(scene, frames, [(12, y) for y in np.linspace(4.8, 5.2, 30)])
    assert (between == between[0]).all()


def test_maps_keep_floors_apart_and_the_greatest_force(tmp_path):
    maps = Maps(HOUSE, "test")
    for force in (900, 100):
        maps.add(standing([(5, 5)] * 3, floors=[0, 1, 1], forces=[0, force, 50]))
    (low, high), (calm, pressed) = (np.hsplit(maps.grids()[n], 2) for n in ("density", "force"))
    assert high.sum() == pytest.approx(2 * low.sum()) and (calm.max(), pressed.max()) == (0, 900)
    save_maps([maps], tmp_path / "maps.png")
    with Image.open(tmp_path / "maps.png") as saved:
        assert (np.abs(np.asarray(saved, int) - style.HEAT[-1]).sum(axis=2) < 120).sum() > 300


def test_a_plan_looks_the_same_at_map_coordinates():
    pictures = []
    for origin in ((0, 0), UTM):
        env = gym.make("CrowdEvacuation-v1", plan=two_floors(origin), render_mode="rgb_array")
        env.reset(seed=0)
        pictures.append(env.render().astype(int))
    assert list(env.unwrapped.task.scene(0).group_names) == ["guests", "staff"]
    assert (np.abs(pictures[0] - pictures[1]).max(axis=2) > 40).mean() < 0.002


def test_on_a_wide_site_a_crowd_shows_from_afar_and_keeps_its_density_close_up():
    street = [(0, 998), (2000, 998), (2000, 1002), (0, 1002)]
    scene = Scene(Space(0, 0, 2000, 2000), 0.2, floors=[street], lines=[street], field_radius=1.0)
    crowd = standing(np.indices((40, 8)).reshape(2, -1).T / 2 + (990.1, 998.35))
    glow = colours(scene, [crowd], [(1000, 1010), (1500, 1010)], heat="density").astype(int)
    assert glow[0, 0] > glow[1, 0] + 80
    part = part_to_show(View(zoom=60).camera(scene, (600, 600)), scene)
    density = field_grid(scene, crowd, "density", part)
    assert np.median(density[density > 3]) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_labels_cover_neither_each_other_nor_what_they_name(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform((0, 250), (300, 290), (12, 2))
    labels = [Label((random.uniform(30, 120), 20), [at, at + 6]) for at in corners]
    places = list(place_labels(labels, (400, 300)))
    plates = [
        pygame.FRect(place.middle - np.divide(label.size, 2), label.size).inflate(-0.1, -0.1)
        for label, place in zip(labels, places, strict=True)
        if place
    ]
    assert len(plates) >= 10 and all(map(pygame.FRect(0, 0, 400, 300).contains, plates))
    assert not any(one.colliderect(other) for one, other in itertools.combinations(plates, 2))
    assert not any(pygame.FRect(at, (6, 6)).collidelistall(plates) for at in corners)
