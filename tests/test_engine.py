"""A task on the papers' engine needs public names alone, and they are there after one import."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import crowd_gym
from baselines.public import PUBLIC_MODULES
from crowd_gym import engine

EXAMPLES = Path(__file__).parents[1] / "examples"
# A single task's modules are imported by their full names.
PUBLIC = [name for name in PUBLIC_MODULES if ".envs." not in name]
PUBLIC += [f"crowd_gym.{name}" for name in ("errors", "limits", "physics.rows", "wrappers.vector")]


def run(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def test_public_modules_are_listed_and_load_when_first_used():
    light = [name for name in PUBLIC if not name.endswith(("sb3", "training"))]
    run(f"""
import sys, crowd_gym
assert {{name.split(".")[1] for name in {PUBLIC} if "." in name}} <= set(dir(crowd_gym))
assert not {{"numba", "scipy", "shapely", "torch", "pygame"}} & sys.modules.keys()
crowd_gym.physics.rows, crowd_gym.metrics.trajectory, {", ".join(light)}
""")
    assert not any(hasattr(crowd_gym, name) for name in ("nothing", "a.b", "", "__wrapped__"))


def test_help_works_without_the_extras():
    run("""
import pydoc, sys
sys.modules.update(dict.fromkeys(["stable_baselines3", "torch", "jinja2", "pandas", "pettingzoo"]))
import crowd_gym
assert "make_policy" in pydoc.render_doc(crowd_gym)
""")


@pytest.mark.parametrize("name", ["roundabout", "power_law"])
def test_an_example_imports_public_modules_alone(name):
    nodes = ast.walk(ast.parse((EXAMPLES / f"{name}.py").read_text("utf-8")))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {each for each in imported if each.startswith("crowd_gym")} <= set(PUBLIC)


class Yard(engine.SocialForceTask):
    settings_class = engine.StreamSettings
    action_size = observation_size = 1
    advance = observe = None

    def count_walkers(self):
        return 1

    def space(self, settings):
        return engine.Space(0, 0, 10, 10)

    def walls(self, settings):
        room = engine.edges(engine.rectangle(0, 0, 10, 10)[::-1], closed=True)
        block = engine.edges(engine.rectangle(1, 1, 2, 3), closed=True)
        fence = engine.edges([(4, 1), (4, 2), (5, 2)], closed=False)
        return [room, np.hstack([block, fence]), engine.disc(7, 7, settings.radius)]

    def start(self, world, settings, random):
        self.draw_bodies(world, settings, random)


def test_walls_and_bodies_are_drawn_by_default_as_each_world_has_them():
    task = Yard(engine.StreamSettings.build(), 2)
    task.reset(1, engine.StreamSettings.build(radius=0.5), np.random.default_rng(0), {})
    scene = task.scene(1)
    (block, pillar), (room, fence) = scene.solids, scene.lines
    np.testing.assert_allclose(block[:-1], engine.rectangle(1, 1, 2, 3))
    np.testing.assert_allclose(np.hypot(*(pillar - 7).T), 0.5)
    np.testing.assert_allclose(fence, [(4, 1), (4, 2), (5, 2)])
    assert len(room) == 5
    assert scene.radii.tolist() == [0.5]
