"""One training run: its folder, its checkpoints and its learning curve."""

import contextlib
import functools
import importlib.util
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.adapters.custom import ROLES, BatchFunction, fields_of
from crowd_gym.adapters.naming import function_named
from crowd_gym.adapters.steering import NO_WRAPPERS
from crowd_gym.adapters.team import is_team
from crowd_gym.arrays import Floats
from crowd_gym.control.interface import choices_of
from crowd_gym.control.policies import MODEL_FILE, POLICY_FILE, RUN_FILE
from crowd_gym.core.registry import find_spec, task_class
from crowd_gym.errors import FileError, PolicyError
from crowd_gym.evaluation import evaluate
from crowd_gym.files.progress import progress_bar
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.sb3 import make_vec_env, make_walker_vec_env
from crowd_gym.settings import require, whole_number
from crowd_gym.training.choosing import ChoosingPolicy
from crowd_gym.training.export import fit_images, is_plain, policy_kind, sb3, to_network, torch
from crowd_gym.training.identity import FORMAT_VERSION, holds_run, task_identity
from crowd_gym.training.pooling import Pooling
from crowd_gym.training.recipes import OUR_KEYS, recipe_for
from crowd_gym.training.sharing import SharedPolicy
from crowd_gym.training.verdict import Verdict, verdicts_of
from crowd_gym.wrappers import DiscreteActions
from crowd_gym.wrappers.stacking import Wrapper, as_wrappers

FIRST_TRAINING_SEED = 1_000_000
"""Training worlds are seeded from here on, so that any smaller seed is unseen."""
_CHECKPOINT_INTERVAL_S = 10.0
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Trained:
    """What a training run has produced, including the parts before it was resumed.

    Attributes:
        policy: `policy.npz`, or the model if plain arrays can't hold its policy, as for an image.
        model: stable-baselines3's `model.zip`.
        steps: The environment steps taken.
        seconds: The time that training has taken.
        curve: The learning curve: the steps so far, and the mean return of the episodes since the
            point before.
        scores: What `evaluate` gave for "trained" and for the baselines.
    """

    policy: Path
    model: Path
    steps: int
    seconds: float
    curve: list[tuple[int, float]]
    scores: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict, compare=False)

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The policy against doing nothing, and against the script."""
        return verdicts_of(self.scores) if self.scores else ()


def train(
    env_id: str,
    folder: PathLike,
    *,
    algorithm: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    per_walker: bool = False,
    settings: Mapping[str, Any] | None = None,
    reward: BatchFunction | None = None,
    observation: BatchFunction | None = None,
    wrappers: Sequence[Wrapper | str] = (),
    episodes: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    say: Callable[[str], object] = print,
) -> Trained:
    """Train with the settings in `recipes.toml`. The same call again goes on where it stopped.

    Args:
        env_id: A crowd_gym id.
        folder: Gets `policy.npz`, stable-baselines3's `model.zip`, and `run.json`.
        algorithm: "ppo", "sac", or "dqn", which adds `DiscreteActions` unless a wrapper has.
        steps: Environment steps in all, if not the recipe's.
        seed: Seeds the network and the worlds.
        per_walker: Train one policy that all walkers share, as in `parallel_env`. The members of a
            team share one anyway, unless there is a function or a wrapper, or with "dqn".
        settings: The keyword arguments of the environment.
        reward, observation: Functions that replace the task's own, as in `gym.make`.
        wrappers: Applied in order, as in `crowd_gym.sb3.make_vec_env`.
        episodes: Unseen episodes on which to judge the result: 20 with `progress`, or else none.
        overwrite: Start afresh, whatever the folder holds.
        progress: Show a progress bar, and then `say` the verdicts.
        say: Takes a sentence.

    Returns:
        The `Trained` run, with the paths of its files.

    Raises:
        SettingError: If an argument is unknown or out of range.
        FileError: If the folder holds another run, and `overwrite` is false.
    """
    env_id, folder = find_spec(env_id).id, Path(folder)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    recipe = recipe_for(env_id, algorithm, per_walker and not is_team(env_id))
    total = whole_number("steps", recipe["steps"] if steps is None else steps, 1)
    episodes = whole_number("episodes", 20 * progress if episodes is None else episodes)
    given, wrappers = dict(settings or {}), as_wrappers(wrappers)
    roles = {"reward": reward, "observation": observation}
    functions = _take_functions(env_id, given, roles)
    settings = given if given or functions or wrappers else dict(recipe.get("cheaper", {}))
    # A function or a wrapper is written for the whole team, which then has one joint policy.
    by_agent = per_walker or (is_team(env_id) and not (functions or wrappers or algorithm == "dqn"))
    env, wrappers = _make_env(env_id, algorithm, recipe, by_agent, settings | functions, wrappers)
    run = {"env": env_id, "algorithm": algorithm, "seed": seed, "per_walker": per_walker}
    identity = run | task_identity(settings, functions, wrappers)
    resumed = not overwrite and holds_run(folder, identity)
    check_writable(folder / RUN_FILE, overwrite=True)

    threads = torch.get_num_threads()
    # Networks this small run slower on more threads, which also starve the physics.
    torch.set_num_threads(1)
    try:
        is_own_observation = not (wrappers or "observation" in functions)
        is_own_observation &= by_agent or not is_team(env_id)
        model = _make_model(algorithm, recipe, env, seed, folder, resumed, is_own_observation)
        env.seed(FIRST_TRAINING_SEED * (seed + 1) + model.num_timesteps)
        done = model.num_timesteps
        with progress_bar(total, "Training", initial=done, disable=not progress) as bar:
            keeper = _Keeper(model, folder, identity, total, bar)
            if done < total:
                keeper.learn(resumed, _callbacks(recipe, model, total))
    finally:
        torch.set_num_threads(threads)
        env.close()
    policy = folder / (POLICY_FILE if is_plain(model) else MODEL_FILE)
    arguments = given | functions | {"wrappers": wrappers}
    scores = _scores(env_id, policy, episodes, per_walker, arguments) if episodes else {}
    trained = Trained(policy, folder / MODEL_FILE, scores=scores, **keeper.progress())
    for verdict in trained.verdicts if progress else ():
        say(str(verdict))
    return trained


def _take_functions(
    env_id: str, settings: dict[str, Any], roles: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the user's functions by role. Those among the settings are taken out of them."""
    own, functions = fields_of(task_class(env_id)), {}
    for role in ROLES:
        as_setting = None if role in own else settings.pop(role, None)
        require(roles[role] is None or as_setting is None, f"The {role} is given twice.")
        if (given := as_setting if roles[role] is None else roles[role]) is not None:
            functions[role] = function_named(role, given)
    return functions


def _make_env(
    env_id: str,
    algorithm: str,
    recipe: Mapping[str, Any],
    per_walker: bool,
    arguments: Mapping[str, Any],
    wrappers: list[Wrapper],
) -> tuple[Any, list[Wrapper]]:
    """Return the worlds to train on, and all their wrappers."""
    if per_walker:
        require(not wrappers, NO_WRAPPERS)
        require(algorithm != "dqn", "Walkers' own actions are continuous: use ppo or sac.")
        return make_walker_vec_env(env_id, recipe["worlds"], **arguments), wrappers
    env = make_vec_env(env_id, recipe["worlds"], wrappers=wrappers, env_kwargs=arguments)
    is_continuous = isinstance(env.action_space, spaces.Box)
    require(is_continuous or algorithm != "sac", "sac needs continuous actions: use ppo or dqn.")
    if algorithm == "dqn" and is_continuous:
        return _make_env(env_id, algorithm, recipe, False, arguments, [*wrappers, DiscreteActions])
    is_numbered = isinstance(env.action_space, spaces.Discrete)
    require(is_numbered or algorithm != "dqn", f"dqn can't act in {env.action_space}: use ppo.")
    return env, wrappers


def _scores(
    env_id: str, policy: Path, episodes: int, per_walker: bool, arguments: Mapping[str, Any]
) -> dict[str, dict[str, Floats]]:
    """Play the rivals and the policy on the same unseen seeds."""
    play = functools.partial(evaluate, env_id, episodes=episodes, per_walker=per_walker)
    scores = {}
    for name in ("passive", "random", "scripted"):
        # Not all walkers have a script, and a wrapper may have an action space of its own.
        with contextlib.suppress(PolicyError):
            scores[name] = play(name, **arguments)
    return scores | {"trained": play(policy, **arguments)}


def _make_model(
    algorithm: str,
    recipe: Mapping[str, Any],
    env: Any,
    seed: int,
    folder: Path,
    resumed: bool,
    is_own_observation: bool,
) -> Any:
    vec_env, learner = sb3.common.vec_env, getattr(sb3, algorithm.upper())
    # Observations stay as they are, so that the stored policy needs no statistics beside it.
    env = vec_env.VecNormalize(fit_images(env), norm_obs=False, gamma=recipe["gamma"])
    logs = str(folder / "tensorboard") if importlib.util.find_spec("tensorboard") else None
    if resumed:
        try:
            model = learner.load(folder / MODEL_FILE, env, device="cpu", tensorboard_log=logs)
            env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count = model.crowd_gym_run["rewards"]
        except (ValueError, LookupError, AttributeError, AssertionError) as error:
            raise FileError(f"{folder / MODEL_FILE}: can't be resumed: {error}") from error
        if algorithm != "ppo":
            # The replay buffer isn't stored, so it fills again before learning goes on.
            model.learning_starts = model.num_timesteps + recipe["learning_starts"]
        return model
    options = {name: value for name, value in recipe.items() if name not in OUR_KEYS}
    activation = torch.nn.ReLU if recipe.get("rectified") else torch.nn.Tanh
    kind: Any = policy_kind(env.observation_space)
    network = {"net_arch": recipe["hidden"], "activation_fn": activation}
    # Views are made of the task's own observation.
    if is_own_observation and recipe.get("shared"):
        kind, network["views"] = SharedPolicy, env.task.device_views
    if is_own_observation and "encoder" in recipe:
        pooling = {"views": env.task.neighbour_views, "widths": recipe["encoder"]}
        network["features_extractor_class"] = Pooling
        network["features_extractor_kwargs"] = pooling | {"activation": activation}
    if is_own_observation and "scorer" in recipe:
        kind, network["options"], network["net_arch"] = (
            ChoosingPolicy,
            env.task.options,
            recipe["scorer"],
        )
    if algorithm == "ppo":
        network["log_std_init"] = recipe["log_std_init"]
        options["learning_rate"] = sb3.common.utils.LinearSchedule(options["learning_rate"], 0, 1)
    model = learner(
        kind,
        env,
        policy_kwargs=network,
        seed=seed,
        device="cpu",
        tensorboard_log=logs,
        **options,
    )
    # As an attribute it is saved inside the model, so a checkpoint is a single file.
    model.crowd_gym_run = {"seconds": 0.0, "curve": []}
    return model


def _callbacks(recipe: Mapping[str, Any], model: Any, total: int) -> list[Any]:
    narrows = "log_std_final" in recipe and hasattr(model.policy, "log_std")
    callbacks: list[Any] = [_Narrowing(recipe, total)] if narrows else []
    if recipe.get("deadline"):
        callbacks.append(sb3.common.callbacks.ConvertCallback(_end_at_deadline))
    return callbacks


def _end_at_deadline(learner_locals: Mapping[str, Any], _: Any) -> bool:
    """Count running out of time as an end. PPO would otherwise add the value of going on."""
    for k in np.flatnonzero(learner_locals["dones"]):
        learner_locals["infos"][k]["TimeLimit.truncated"] = False
    return True


class _Narrowing(sb3.common.callbacks.BaseCallback):  # type: ignore[misc, name-defined, unused-ignore]
    """Lowers a ceiling on PPO's exploration. Wide noise hides what a small action costs."""

    def __init__(self, recipe: Mapping[str, Any], total: int) -> None:
        super().__init__()
        self.ends = (0, total), (recipe["log_std_init"], recipe["log_std_final"])

    def _on_rollout_start(self) -> None:
        self.model.policy.log_std.data.clamp_(max=np.interp(self.model.num_timesteps, *self.ends))

    def _on_step(self) -> bool:
        return True


class _Keeper:
    """Follows a model as it learns: moves the bar, extends the curve, and saves checkpoints."""

    def __init__(
        self, model: Any, folder: Path, identity: Mapping[str, Any], total: int, bar: Any
    ) -> None:
        self.model, self.folder, self.identity = model, folder, identity
        self.total, self.bar = total, bar
        self.state = model.crowd_gym_run
        self.returns: list[float] = []
        self.saved_at = time.perf_counter()

    def learn(self, resumed: bool, callbacks: list[Any]) -> None:
        remaining = self.total - self.model.num_timesteps
        following = sb3.common.callbacks.ConvertCallback(self._on_step)
        self.model.learn(remaining, [following, *callbacks], reset_num_timesteps=not resumed)
        self._extend_curve()
        self._save()

    def progress(self) -> dict[str, Any]:
        curve = [tuple(point) for point in self.state["curve"]]
        return {"steps": self.model.num_timesteps, "seconds": self.state["seconds"], "curve": curve}

    def _on_step(self, learner_locals: Mapping[str, Any], _: Any) -> bool:
        infos, steps = learner_locals["infos"], self.model.num_timesteps
        self.returns += [infos[k]["episode"]["r"] for k in np.flatnonzero(learner_locals["dones"])]
        self.bar.update(min(steps, self.total) - self.bar.n)
        last_point = self.state["curve"][-1][0] if self.state["curve"] else 0
        if steps - last_point >= self.total / _CURVE_POINTS:
            self._extend_curve()
        if time.perf_counter() - self.saved_at > _CHECKPOINT_INTERVAL_S:
            self._save()
        return True

    def _extend_curve(self) -> None:
        if self.returns:
            mean = float(np.mean(self.returns))
            self.state["curve"].append([self.model.num_timesteps, mean])
            self.bar.set_postfix_str(f"return {mean:.4g}", refresh=False)
            self.returns.clear()

    def _save(self) -> None:
        now, rewards = time.perf_counter(), self.model.get_vec_normalize_env().ret_rms
        self.state["seconds"] += now - self.saved_at
        self.state["rewards"] = [float(rewards.mean), float(rewards.var), float(rewards.count)]
        self.saved_at = now
        summary = {"format_version": FORMAT_VERSION, **self.identity, **self.progress()}
        # The model goes last: a run counts as done only once the other two are in place.
        with writing(self.folder / RUN_FILE, overwrite=True) as draft:
            draft.write_text(json.dumps(summary), "utf-8")
        if is_plain(self.model):
            network = to_network(self.model, choices_of(self.model.env))
            network.save(self.folder / POLICY_FILE, overwrite=True)
        else:
            (self.folder / POLICY_FILE).unlink(missing_ok=True)
        with writing(self.folder / MODEL_FILE, overwrite=True) as draft:
            self.model.save(draft)
