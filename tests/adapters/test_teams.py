import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym.control.network import Network
from crowd_gym.envs.splits import LAYOUTS, SplitSettings
from crowd_gym.errors import PolicyError
from crowd_gym.evaluation import evaluate
from crowd_gym.plans import Plan
from crowd_gym.settings import setting
from crowd_gym.simulation import FloorTask, Robot
from crowd_gym.simulation.settings import PeopleSettings
from crowd_gym.task import NeighbourViews
from crowd_gym.team import TeamTask

ID = "TestRace-v0"


@dataclasses.dataclass(frozen=True, kw_only=True)
class RaceSettings(PeopleSettings):
    robots: int = setting(2, "", "How many race")


class Race(TeamTask, FloorTask):
    """Each robot drives along x to its goal, which is further for the later ones."""

    settings_class, step_seconds = RaceSettings, 0.5
    plan = Plan(walkable=[(0, 0), (12, 0), (12, 8), (0, 8)])

    def __init__(self, settings, worlds=1):
        self.robots = [Robot()] * settings.robots
        self.form_team(settings.robots, 3, 1)
        super().__init__(settings, worlds)

    def start(self, world, settings, random):
        lanes = 1.0 + np.arange(self.members)
        starts, goals = np.c_[lanes * 0 + 1, lanes], np.c_[1 + 2 * lanes, lanes]
        self.sim.robots.place(starts, goals, world=world)

    def act(self, actions):
        self.sim.robots.commands[..., 0] = actions * ~self.finished_members()

    def observe_members(self):
        robots = self.sim.robots
        return np.dstack([robots.distances_to_goal / 10, robots.velocities])

    def reward_members(self):
        return self.sim.robots.velocities[..., 0]

    def finished_members(self):
        return self.sim.robots.arrived

    def finished(self):
        return self.finished_members().all(axis=1)

    def report_members(self):
        return {"to_go": self.sim.robots.distances_to_goal}

    def script_members(self, observations):
        return np.ones((len(observations), 1))

    @staticmethod
    def neighbour_views(seen):
        return NeighbourViews(seen[:, 1:, None], np.ones_like(seen[:, 1:]), seen[:, :1])


@pytest.fixture(autouse=True)
def registered():
    crowd_gym.register(ID, Race, 20)
    yield
    del gym.registry[ID]


def test_splits_share_no_layout():
    for first, second in itertools.combinations(LAYOUTS.values(), 2):
        assert not set(first) & set(second)
    random = np.random.default_rng(0)
    drawn = {SplitSettings(split="validation").draw_layout(random) for _ in range(500)}
    assert drawn == set(LAYOUTS["validation"])


def test_members_are_agents_and_end_one_by_one():
    from pettingzoo.test import parallel_api_test

    env, whole = crowd_gym.parallel_env(ID), gym.make(ID)
    parallel_api_test(env, 30)
    seen, _ = env.reset(seed=0)
    whole.reset(seed=0)
    assert env.agents == ["robot_0", "robot_1"]
    act = crowd_gym.make_policy("scripted", env)
    seen, rewards, _, _, infos = env.step({agent: act(seen[agent]) for agent in env.agents})
    together, reward, *_ = whole.step(np.ones(2))
    assert np.array_equal(np.concatenate([*seen.values()]), together)
    assert reward == pytest.approx(np.mean([*rewards.values()]))
    assert infos["robot_1"]["to_go"] > infos["robot_0"]["to_go"] > infos["robot_0"]["inside"]
    assert env.state() in env.state_space
    while len(env.agents) == 2:
        env.step({agent: np.ones(1) for agent in env.agents})
    assert env.agents == ["robot_1"]


def test_a_file_may_hold_a_members_policy_or_the_whole_teams(tmp_path):
    def play(inputs, outputs, robots):
        layer = np.eye(inputs, outputs, dtype=np.float32), np.zeros(outputs, np.float32)
        Network((layer,)).save(tmp_path / "policy.npz", overwrite=True)
        env = gym.make(ID, robots=robots)
        return crowd_gym.make_policy(tmp_path, env)(env.reset(seed=0)[0])

    assert play(3, 1, 3) == pytest.approx([0.2, 0.4, 0.6], abs=0.01)
    assert play(6, 2, 2) == pytest.approx([0.2, 0], abs=0.01)
    with pytest.raises(PolicyError, match="this environment has 9 and 3"):
        play(6, 2, 3)


@pytest.mark.parametrize("network", [{}, {"encoder": [4]}])
def test_one_trained_policy_serves_any_team(tmp_path, monkeypatch, network):
    from crowd_gym.training import run

    recipe = run.recipe_for(ID, "ppo", False) | {"worlds": 2, "n_steps": 8, "batch_size": 32}
    monkeypatch.setattr(run, "recipe_for", lambda *_: recipe | network)
    trained = run.train(ID, tmp_path, steps=32, progress=False)
    returns = [
        evaluate(ID, path, episodes=1, robots=3, per_walker=by_agent)["return"]
        for path, by_agent in itertools.product([trained.policy, trained.model], [False, True])
    ]
    assert returns[0] != 0
    assert np.allclose(returns, returns[0], atol=1e-4)
