"""Training runs: their files, resuming, and the command."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import crowd_gym
from crowd_gym import errors
from crowd_gym.cli import main
from crowd_gym.cli.train import _default_folder
from crowd_gym.plans import generate
from crowd_gym.training import Verdict, run, train
from crowd_gym.training.recipes import recipe_for

from worlds import IDS, make

CHEAP = "CrowdOscillator-v0"
ROLLOUT = recipe_for(CHEAP, "ppo", False)["worlds"] * recipe_for(CHEAP, "ppo", False)["n_steps"]


def learn(folder, steps=ROLLOUT, **options):
    return train(CHEAP, folder, steps=steps, progress=False, **options)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_plain_policy_acts_like_the_model(tmp_path, algorithm):
    trained = learn(tmp_path, 2400, algorithm=algorithm)
    seen = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    plain, model = (
        crowd_gym.make_policy(path, make(CHEAP))(seen) for path in (trained.policy, trained.model)
    )
    assert plain.std() > 0
    assert_allclose(plain, model, atol=1e-5)


def test_exploration_narrows_as_the_recipe_says(tmp_path):
    recipe, model = recipe_for(CHEAP, "ppo", False), learn(tmp_path, 2 * ROLLOUT).model
    halfway = (recipe["log_std_init"] + recipe["log_std_final"]) / 2
    assert run.sb3.PPO.load(model).policy.log_std.item() == pytest.approx(halfway, abs=0.3)


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ([2, 3, 2], "beats"),
        ([-2, -3, -2], "is WORSE than"),
        ([3, -1, 1], "does not clearly beat"),
        ([0, 0], "does not clearly beat"),
        ([5], "does not clearly beat"),
    ],
)
def test_a_verdict_needs_more_than_luck(gains, words):
    assert f"policy {words} the script" in str(Verdict.of("scripted", np.array(gains, float)))


def test_a_log_gets_no_flood_of_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(
        "tqdm.std.time", itertools.count(step=0.5).__next__
    )  # Each look takes 0.5 s.
    train(CHEAP, tmp_path, steps=ROLLOUT)
    redraws = capsys.readouterr().err.count("Training:")
    assert 0 < redraws < recipe_for(CHEAP, "ppo", False)["n_steps"] / 4


def test_training_ends_with_its_verdicts(tmp_path, capsys):
    train(CHEAP, tmp_path, steps=1, episodes=3)
    assert main(["train", CHEAP, "--steps", "1", "--episodes", "3", "--output", str(tmp_path)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == lines[-2:]
    assert "doing nothing" in lines[0] and "is WORSE than the script" in lines[1]


def test_a_seed_fixes_the_policy(tmp_path):
    first, again, other = (
        np.load(learn(tmp_path / name, seed=seed).policy)["weights_0"]
        for name, seed in (("a", 0), ("b", 0), ("c", 1))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_an_interrupted_run_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    on_step, seen = run._Keeper._on_step, []

    def interrupt_once(keeper, *arguments):
        seen.append(keeper.model.num_timesteps)
        if len(seen) == 100:
            keeper.saved_at = 0.0
        if len(seen) == 110:
            raise KeyboardInterrupt
        return on_step(keeper, *arguments)

    monkeypatch.setattr(run._Keeper, "_on_step", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        learn(tmp_path, 3 * ROLLOUT)
    assert json.loads((tmp_path / "run.json").read_text())["steps"] == seen[99]
    trained = learn(tmp_path, 3 * ROLLOUT)
    assert seen[110] == seen[100]
    assert trained.steps >= 3 * ROLLOUT
    assert learn(tmp_path, 3 * ROLLOUT) == trained
    assert not list(tmp_path.glob(".*"))


def test_another_run_is_replaced_only_when_asked(tmp_path):
    before = learn(tmp_path).policy.read_bytes()
    with pytest.raises(errors.FileError, match="differs in seed, settings"):
        learn(tmp_path, seed=1, settings={"a2": 13})
    assert (tmp_path / "policy.npz").read_bytes() == before
    assert learn(tmp_path, seed=1, overwrite=True).policy.read_bytes() != before


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.json", '{"format_version": 2}', "newer crowd_gym"),
        ("run.json", "[", "can't be read"),
        ("model.zip", "half", "can't be resumed"),
    ],
)
def test_a_damaged_run_names_the_file(tmp_path, name, content, cause):
    learn(tmp_path)
    (tmp_path / name).write_text(content)
    with pytest.raises(errors.FileError, match=f"{name}.*{cause}"):
        learn(tmp_path, 2 * ROLLOUT)


@pytest.mark.parametrize(
    ("env_id", "own", "others"),
    [
        ("CrowdEvacuation-v1", {"plan": generate(0, 20)}, {"plan": generate(0, 20, exits=5)}),
        ("CrowdCrush-v0", {"plan": generate(0, 20)}, {}),
        ("CrowdRobot-v0", {"density": 0.05}, {"rays": 48}),
    ],
)
def test_a_policy_of_views_acts_like_its_model_and_fits_other_sizes(
    tmp_path, monkeypatch, env_id, own, others
):
    quick = {"worlds": 2, "n_steps": 8, "batch_size": 16}
    monkeypatch.setattr(run, "recipe_for", lambda *names: recipe_for(*names) | quick)
    for steps in (16, 32):
        trained = train(env_id, tmp_path, steps=steps, settings=own, progress=False)
    assert trained.steps == 32
    env, other = gym.make(env_id, **own), gym.make(env_id, **others)
    seen = np.random.default_rng(0).uniform(-1, 1, (50, *env.observation_space.shape)).astype("f")
    plain, model = (crowd_gym.make_policy(p, env)(seen) for p in (trained.policy, trained.model))
    assert plain.std() > 0
    assert_allclose(plain, model, atol=1e-4)
    assert other.observation_space != env.observation_space
    assert crowd_gym.make_policy(tmp_path, other)(other.reset(seed=0)[0]) in other.action_space


@pytest.mark.parametrize("env_id", IDS)
def test_every_recipe_fills_whole_minibatches(env_id):
    recipe = recipe_for(env_id, "ppo", False)
    assert recipe["worlds"] * recipe["n_steps"] % recipe["batch_size"] == 0


@pytest.mark.parametrize(
    "target", [[CHEAP], ["CrowdCorridor-v0", "--per-walker", "--set", "n_agents=20"]]
)
def test_the_command_trains_and_compares(tmp_path, capsys, target):
    options = ["--steps", "100", "--episodes", "2", "--output", str(tmp_path), "--json"]
    assert main(["train", *target, *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert set(result["scores"]) == {"random", "trained", *result["verdicts"]}
    assert list(result["verdicts"]) == ["passive", "scripted"]
    assert result["policy"] == str(tmp_path / "policy.npz")


@pytest.mark.parametrize("env_id", [i for i in IDS if "cheaper" in recipe_for(i, "ppo", False)])
def test_a_cheaper_training_world_has_fewer_walkers_and_the_same_spaces(env_id):
    full = gym.make(env_id).unwrapped
    cheaper = gym.make(env_id, **recipe_for(env_id, "ppo", False)["cheaper"]).unwrapped
    assert cheaper.task.n_agents < full.task.n_agents
    assert cheaper.observation_space == full.observation_space
    assert cheaper.action_space == full.action_space


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("CrowdVicsek-v0", "CrowdVicsek-v0"),
        ("my.tasks:Ring-v0", "my-tasks-Ring-v0"),
        ("mine:lab/Ring-v0", "mine-lab-Ring-v0"),
        ("aux.hall.toml", "aux-hall"),
        ("begun.tasks:Ring-v0", "begun"),
    ],
)
def test_a_default_folder_is_named_as_windows_allows(target, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "aux.hall.toml").touch()
    (tmp_path / "results/begun-ppo-0").mkdir(parents=True)
    (tmp_path / "results/begun-ppo-0/run.json").touch()
    assert _default_folder(target, "-ppo-0").parts == ("results", f"{name}-ppo-0")
