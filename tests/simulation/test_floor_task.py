"""A user's `FloorTask` gets every tool of the package, with no further code."""

import pickle
import textwrap

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector.utils import iterate
from shapely import box

import crowd_gym
from crowd_gym import CrowdGymError, wrappers
from crowd_gym.cli import main
from crowd_gym.evaluation import evaluate
from crowd_gym.plans import Exit, Gate, Occupants, Plan
from crowd_gym.simulation import Robot

HALLWAY = Plan(
    walkable=box(0, 0, 10, 3),
    exits=[Exit(name="out", area=box(9.5, 0, 10, 3))],
    gates=[Gate(name="gate", line=[(6, 0), (6, 3)])],
    crowds=[Occupants(area=box(0, 0, 5, 3), count=12)],
)


class Flat(crowd_gym.FloorTask):
    plan, step_seconds, action_size = HALLWAY, 1.0, 1

    def act(self, actions):
        self.sim.gates["gate"].open[:] = actions[:, 0] > 0

    def observe(self):
        return np.column_stack([self.sim.inside, self.sim.time])

    def reward(self):
        return -self.sim.inside

    def cost(self):
        return self.sim.time * 2

    def report(self):
        return {"through": self.sim.gates["gate"].count}


class Image(Flat):
    def observe(self):
        pictures, people = np.zeros((self.worlds, 36, 36, 1), np.uint8), self.sim.people
        x, y = (people.positions[people.active] * 3).astype(int).T
        pictures[people.active.nonzero()[0], y, x] = 255
        return pictures


class Mixed(Image):
    def observe(self):
        seen = {"inside": self.sim.inside, "positions": self.sim.people.positions}
        return seen | {"camera": super().observe(), "open": self.sim.gates["gate"].open[:, None]}


class Declared(Flat):
    observation_size = 2


class WithRobot(Flat):
    robots = (Robot(),)

    def start(self, world, settings, random):
        self.sim.robots.place([(8, 0.5)], world=world)


KINDS = ["Flat-v0", "Image-v0", "Mixed-v0", "Declared-v0"]
OPEN = np.ones(1, np.float32)


@pytest.fixture(autouse=True)
def _registered():
    before = dict(gym.registry)
    for task in (Flat, Image, Mixed, Declared, WithRobot):
        crowd_gym.register(f"{task.__name__}-v0", task, max_episode_steps=12)
    yield
    gym.registry.clear()
    gym.registry.update(before)


def make_broken(**members):
    crowd_gym.register("Broken-v0", type("Broken", (Flat,), members), max_episode_steps=12)
    return gym.make_vec("Broken-v0", 2)


def test_an_inferred_space_is_not_clipped_but_a_declared_one_is():
    assert gym.make("Flat-v0").reset(seed=0)[0].tolist() == [12, 0]
    assert gym.make("Declared-v0").reset(seed=0)[0].tolist() == [1, 0]
    space = gym.make("Mixed-v0").observation_space
    assert space["camera"] == gym.spaces.Box(0, 255, (36, 36, 1), np.uint8)
    assert [space[key].shape for key in ("inside", "positions", "open")] == [(1,), (12, 2), (1,)]


@pytest.mark.parametrize("env_id", KINDS)
def test_gymnasium_accepts_it(env_id):
    check_env(gym.make(env_id).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("env_id", KINDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_equals_single_environments(env_id, mode):
    ranges = {"randomize": {"desired_speed": (1.0, 1.6)}}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **ranges)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **ranges)
    assert data_equivalence(native.reset(seed=4)[0], singles.reset(seed=4)[0], exact=True)
    endings = 0
    for _ in range(15):
        ours, theirs = (envs.step(np.ones((3, 1), np.float32)) for envs in (native, singles))
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert ours[0] in native.observation_space
        assert ours[4]["cost"].tolist() == theirs[4]["cost"].tolist()
        for own, other in zip(*(x[4].get("final_obs", ()) for x in (ours, theirs)), strict=True):
            assert data_equivalence(own, other, exact=True)
        endings += (ours[2] | ours[3]).sum()
    assert endings >= 3


def test_the_cost_reaches_info_beside_a_report_of_its_own():
    env = gym.make("Flat-v0", reward=lambda crowds, info: -info["cost"])
    assert env.reset(seed=0)[1] == {"through": 0, "cost": 0}
    _, reward, _, _, info = env.step(-OPEN)
    assert (reward, info) == (-2, {"through": 0, "cost": 2})


@pytest.mark.parametrize("env_id", KINDS)
def test_a_pickled_copy_and_a_restored_snapshot_go_on_alike(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=1)
    env.step(OPEN)
    copy, saved = pickle.loads(pickle.dumps(env)), env.task.snapshot([0])
    first = [env.step(OPEN) for _ in range(5)]
    env.task.restore(saved)
    for again in (env, copy):
        assert data_equivalence([again.step(OPEN) for _ in range(5)], first, exact=True)
    assert copy.crowd.positions.tolist() == env.crowd.positions.tolist()


@pytest.mark.parametrize("env_id", KINDS)
def test_the_wrappers_add_to_any_observation(env_id):
    single, batch = gym.make(env_id), gym.make_vec(env_id, 2, autoreset_mode="SameStep")
    single = wrappers.CrowdPressure(wrappers.DensityGrid(single, image=True))
    batch = wrappers.vector.CrowdPressure(wrappers.vector.DensityGrid(batch, image=True))
    single.reset(seed=0), batch.reset(seed=0)
    for _ in range(11):
        alone, together = single.step(-OPEN)[0], batch.step(-np.ones((2, 1)))[0]
    assert alone in single.observation_space
    assert data_equivalence(alone, next(iterate(batch.observation_space, together)), exact=True)
    last = batch.step(-np.ones((2, 1)))[4]["final_obs"][0]
    assert data_equivalence(single.step(-OPEN)[0], last, exact=True)
    assert crowd_gym.make_policy("scripted", single)(alone).tolist() == [0]


@pytest.mark.parametrize("env_id", ["Flat-v0", "Mixed-v0"])
def test_the_planner_opens_the_gate(env_id):
    names = ("passive", "scripted", "random", "planner")
    returns = {name: evaluate(env_id, name, episodes=2)["return"].mean() for name in names}
    assert returns["passive"] == returns["scripted"] == -12 * 12
    assert returns["planner"] > max(returns["random"], -90)


@pytest.mark.parametrize("env_id", KINDS[:3])
def test_stable_baselines_learns_from_it(env_id):
    sb3 = pytest.importorskip("stable_baselines3")
    envs = crowd_gym.sb3.make_vec_env(env_id, 2, seed=0)
    policy = {"Flat-v0": "MlpPolicy", "Image-v0": "CnnPolicy"}.get(env_id, "MultiInputPolicy")
    model = sb3.PPO(policy, envs, n_steps=16, batch_size=32, n_epochs=1, device="cpu").learn(32)
    assert len(model.ep_info_buffer) >= 2


def test_train_takes_a_dictionary_but_names_an_image_that_is_too_small(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    assert main(["train", "Mixed-v0", "--steps", "32", "--algorithm", "dqn"]) == 0
    make_broken(observe=lambda self: np.zeros((self.worlds, 8, 8, 1), np.uint8))
    with pytest.raises(CrowdGymError, match="36 by 36"):
        crowd_gym.training.train("Broken-v0", "small", steps=32)


def test_it_is_drawn_swept_and_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = gym.make("WithRobot-v0", render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 0
    table = crowd_gym.sweep("Mixed-v0", {"urgency": [0.0, 0.5]}, seeds=1, workers=1)
    assert len(table) == 2
    assert main(["run", "Mixed-v0", "--policy", "random", "--save", "last.png"]) == 0


def test_walkers_steer_but_robots_are_not_walkers():
    pytest.importorskip("pettingzoo")
    env = crowd_gym.parallel_env("WithRobot-v0")
    assert env.possible_agents == [f"walker_{row}" for row in range(1, 13)]
    ends = []
    for sideways in (1, -1):
        env.reset(seed=0)
        env.step({agent: np.array([0, sideways], np.float32) for agent in env.agents})
        ends.append(env.crowd.positions[1:, 1].mean())
    assert abs(ends[0] - ends[1]) > 0.5
    assert "walker_0" not in crowd_gym.parallel_env("CrowdRobot-v0").possible_agents


def later(first, then):
    return lambda self: then if self.sim.time[0] else first


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"reward": lambda self: 1.0}, r"Broken.reward\(\) returned shape \(\), not \(2,\)"),
        ({"reward": lambda self: None}, "must return real numbers, not None"),
        ({"reward": lambda self: [0, np.nan]}, "reward.* nan for world 1"),
        ({"cost": lambda self: np.zeros((2, 1))}, r"cost.* shape \(2, 1\)"),
        ({"cost": lambda self: [np.inf, 0]}, "cost.* inf for world 0"),
        ({"finished": lambda self: False}, r"finished.* shape \(\)"),
        ({"finished": lambda self: [0.5, 1]}, "finished.* booleans"),
        ({"report": lambda self: {"a": 1}}, r"report\(\)\['a'\] has shape \(\)"),
        ({"report": lambda self: None}, "must return a dictionary"),
        ({"observe": lambda self: np.zeros((3, 2))}, "for each world"),
        ({"observe": lambda self: {}}, "must name its arrays"),
        ({"observe": lambda self: {"a": {"b": [1, 2]}}}, r"\['a'\] must return real numbers"),
        ({"observe": later([1, 2], [[1, 2], [3, 4]])}, "the shape that it had at first"),
        ({"observe": later({"a": [1, 2]}, {"b": [1, 2]})}, "had the keys"),
        ({"observe": later({"a": [1, 2]}, {"a": [1, np.nan]})}, r"\['a'\] returned nan"),
        ({"observe": later(np.ones(2, np.uint8), [0.5, 1])}, "uint8 at first"),
        ({"observation_size": 3}, r"shape \(2, 2\), not \(2, 3\)"),
        ({"observation_size": 1, "observe": lambda self: [[np.nan], [0]]}, "nan for world 0"),
        ({"action_size": 1.5}, "action_size"),
        ({"step_seconds": 0}, "step_seconds"),
        ({"plan": "nowhere.toml"}, "nowhere.toml"),
    ],
)
def test_a_faulty_task_is_told_what_is_wrong(members, words):
    def play():
        envs = make_broken(**members)
        envs.reset(seed=0)
        envs.step(np.zeros((2, 1)))

    with pytest.raises(CrowdGymError, match=words):
        play()


def test_a_task_holds_the_street_before_a_platform(tmp_path):
    (tmp_path / "metro.toml").write_text(
        textwrap.dedent("""
        env = "CrowdEvacuation-v1"
        [plan]
        walkable = [[0, 0], [14, 0], [14, 4], [0, 4]]
        exits = [{ name = "train", line = [[14, 1], [14, 3]] }]
        gates = [{ name = "street", line = [[4, 0], [4, 4]] }]
        waiting_areas = [{ name = "platform", area = [[8, 0], [12, 0], [12, 4], [8, 4]] }]
        journeys = [{ name = "traveller", stages = ["platform", "train"] }]
        [[plan.inflows]]
        area = [[0, 0], [2, 0], [2, 4], [0, 4]]
        count = 10
        rate = 2
        journey = "traveller"
        """)
    )

    class HoldTheStreet(crowd_gym.FloorTask):
        plan = str(tmp_path / "metro.toml")
        step_seconds = 2.0
        action_size = 1

        def act(self, actions):
            self.sim.gates["street"].open[:] = actions[:, 0] <= 0

        def observe(self):
            return self.sim.waiting_areas["platform"].count[:, None] / 100

        def reward(self):
            return -self.sim.people.active.sum(axis=1) / 100

    crowd_gym.register("HoldTheStreet-v0", HoldTheStreet, max_episode_steps=300)
    envs = gym.make_vec("HoldTheStreet-v0", 2)
    envs.reset(seed=0)
    for _ in range(15):
        seen, rewards, *_ = envs.step(np.array([[-1.0], [1.0]]))
    assert seen[:, 0] == pytest.approx([0.1, 0])
    assert rewards == pytest.approx([-0.1, -0.1])
    assert envs.unwrapped.task.sim.time.tolist() == [30, 30]
