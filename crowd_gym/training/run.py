"""One training run: its folder, its checkpoints and its learning curve."""

import hashlib
import importlib.util
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from crowd_gym.control.policies import POLICY_FILE
from crowd_gym.core.registry import find_spec
from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike, check_writable, writing
from crowd_gym.sb3 import make_vec_env, make_walker_vec_env
from crowd_gym.settings import require, whole_number
from crowd_gym.training.export import sb3, to_network, torch
from crowd_gym.training.recipes import recipe_for

FORMAT_VERSION = 1
MODEL_FILE, RUN_FILE = "model.zip", "run.json"
FIRST_TRAINING_SEED = 1_000_000
"""Training worlds are seeded from here on, so that any smaller seed is unseen."""
_CHECKPOINT_INTERVAL_S = 10.0
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Trained:
    """What a run has produced, over all its sittings."""

    policy: Path
    model: Path
    steps: int
    seconds: float
    curve: list[tuple[int, float]]
    """Steps so far, and the mean return of the episodes since the point before."""


def train(
    env_id: str,
    folder: PathLike,
    *,
    algorithm: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    per_walker: bool = False,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Trained:
    """Train with the settings in `recipes.toml`. The same call again goes on where it stopped.

    Args:
        env_id: A crowd_gym id.
        folder: Gets `policy.npz`, stable-baselines3's `model.zip`, and `run.json`.
        algorithm: "ppo" or "sac".
        steps: Environment steps in all, if not the recipe's.
        seed: Seeds the network and the worlds.
        per_walker: Train one policy that all walkers share, as in `parallel_env`.
        settings: The keyword arguments of the environment.
        overwrite: Start afresh, whatever the folder holds.
        progress: Show a progress bar.
    """
    env_id, folder = find_spec(env_id).id, Path(folder)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    recipe = recipe_for(env_id, algorithm, per_walker)
    total = whole_number("steps", recipe["steps"] if steps is None else steps, 1)
    settings = dict(settings or recipe.get("cheaper", {}))
    make = make_walker_vec_env if per_walker else make_vec_env
    env = make(env_id, recipe["worlds"], **settings)
    identity = {
        "env": env_id,
        "algorithm": algorithm,
        "seed": seed,
        "per_walker": per_walker,
        "settings": json.loads(json.dumps(settings, default=_fingerprint, sort_keys=True)),
    }
    resumed = not overwrite and _holds_run(folder, identity)
    check_writable(folder / RUN_FILE, overwrite=True)

    threads = torch.get_num_threads()
    # Networks this small run slower on more threads, which also starve the physics.
    torch.set_num_threads(1)
    try:
        model = _make_model(algorithm, recipe, env, seed, folder, resumed)
        env.seed(FIRST_TRAINING_SEED * (seed + 1) + model.num_timesteps)
        with tqdm(
            total=total, initial=model.num_timesteps, unit=" steps", disable=not progress
        ) as bar:
            keeper = _Keeper(model, folder, identity, total, bar)
            if model.num_timesteps < total:
                narrowed = "log_std_final" in recipe
                keeper.learn(resumed, [_Narrowing(recipe, total)] if narrowed else [])
    finally:
        torch.set_num_threads(threads)
        env.close()
    return Trained(folder / POLICY_FILE, folder / MODEL_FILE, **keeper.progress())


def _fingerprint(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return hashlib.sha256(getattr(value, "wkb", None) or repr(value).encode()).hexdigest()[:16]


def _holds_run(folder: Path, identity: Mapping[str, Any]) -> bool:
    """Whether the folder has this run to go on with. Refuse it if it has another."""
    path = folder / RUN_FILE
    if not path.exists():
        check_writable(folder / MODEL_FILE)
        check_writable(folder / POLICY_FILE)
        return False
    try:
        stored = json.loads(path.read_text("utf-8"))
        require(stored["format_version"] <= FORMAT_VERSION, "it needs a newer crowd_gym")
        differing = [name for name, value in identity.items() if stored[name] != value]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise FileError(f"{path}: can't be read as a training run: {error}.") from error
    if differing:
        raise FileError(
            f"{folder}: holds a run that differs in {', '.join(differing)}. "
            "Choose another folder, or ask to overwrite."
        )
    return (folder / MODEL_FILE).exists()


def _make_model(
    algorithm: str, recipe: Mapping[str, Any], env: Any, seed: int, folder: Path, resumed: bool
) -> Any:
    vec_env, learner = sb3.common.vec_env, getattr(sb3, algorithm.upper())
    env = vec_env.VecMonitor(env)
    # Observations stay as they are, so that the stored policy needs no statistics beside it.
    env = vec_env.VecNormalize(env, norm_obs=False, gamma=recipe["gamma"])
    logs = str(folder / "tensorboard") if importlib.util.find_spec("tensorboard") else None
    if resumed:
        try:
            model = learner.load(folder / MODEL_FILE, env, device="cpu", tensorboard_log=logs)
            env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count = model.crowd_gym_run["rewards"]
        except (ValueError, LookupError, AttributeError, AssertionError) as error:
            raise FileError(f"{folder / MODEL_FILE}: can't be resumed: {error}") from error
        if algorithm == "sac":
            # The replay buffer isn't stored, so it fills again before learning goes on.
            model.learning_starts = model.num_timesteps + recipe["learning_starts"]
        return model
    ours = ("steps", "worlds", "hidden", "log_std_init", "log_std_final", "cheaper")
    options = {name: value for name, value in recipe.items() if name not in ours}
    network = {"net_arch": recipe["hidden"], "activation_fn": torch.nn.Tanh}
    if algorithm == "ppo":
        network["log_std_init"] = recipe["log_std_init"]
        options["learning_rate"] = sb3.common.utils.LinearSchedule(options["learning_rate"], 0, 1)
    model = learner(
        "MlpPolicy",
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
        to_network(self.model).save(self.folder / POLICY_FILE, overwrite=True)
        with writing(self.folder / MODEL_FILE, overwrite=True) as draft:
            self.model.save(draft)
