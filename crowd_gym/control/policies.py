"""Policies: functions from an observation, or a batch of them, to actions."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Array, Floats
from crowd_gym.control.interface import Interface, count_of
from crowd_gym.control.network import Network
from crowd_gym.control.planner import Planner
from crowd_gym.control.sb3_models import sb3_actor
from crowd_gym.control.walker_rule import MANNERS, steer
from crowd_gym.errors import PolicyError, unknown_name
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.team import TeamTask

Policy = Callable[[Any], Any]
POLICY_NAMES = ("passive", "random", "scripted", "trained", "planner")
POLICY_FILE, MODEL_FILE, RUN_FILE = "policy.npz", "model.zip", "run.json"
SHIPPED = Path(__file__).parents[1] / "trained"


def make_policy(policy: PathLike, env: Any, *, seed: int | None = None, **options: Any) -> Policy:
    """Make a policy for a single, vector or parallel environment.

    Args:
        policy: "passive" (zero action: the paper), "random", "scripted", "trained" (shipped with
            the package), "planner" (searches ahead on copies of `env`), or a folder or file from
            `crowd-gym train`. A `.npz` file needs only numpy. A `.zip` file is
            stable-baselines3's and holds pickles, so it can run any code.
        env: The environment, with or without wrappers.
        seed: Seeds the random policy and the planner.
        **options: The planner's `copies` and `horizon`.

    Returns:
        A function from an observation, or a batch of them, to the action.

    Raises:
        PolicyError: If the policy is unknown, can't be read, or was made for other spaces.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CrowdBottleneck-v0")
        >>> observation, info = env.reset(seed=0)
        >>> make_policy("passive", env)(observation).tolist()
        [0.0]
    """
    interface = Interface.of(env)
    if options and policy != "planner":
        raise PolicyError(f"Only the planner takes options, such as {next(iter(options))}.")
    if policy in POLICY_NAMES:
        own = _named(str(policy), interface, seed, options)
        interface.encode(np.zeros((0, interface.action_size)))
        act: Policy = lambda rows: interface.encode(own(rows))  # noqa: E731
    else:
        act = _stored_for_any_team(Path(policy), interface)

    def choose(observation: Any) -> Any:
        rows, leading = interface.as_rows(observation)
        space = interface.action_space
        return np.asarray(act(rows), space.dtype).reshape((*leading, *space.shape))[()]

    return choose


def shipped_path(task_class: type, per_walker: bool = False) -> Path:
    """Where the package keeps a task's trained policy."""
    return SHIPPED / f"{task_class.__name__.lower()}{'_walker' * per_walker}.npz"


def _named(name: str, interface: Interface, seed: int | None, options: Any) -> Policy:
    """A function from rows of observations to the task's own actions."""
    size, choices = interface.action_size, interface.choices
    if name == "passive":
        return lambda rows: np.zeros((count_of(rows), size))
    if name == "random":
        random = np.random.default_rng(seed)
        if choices is not None:
            return lambda rows: random.choice(choices, count_of(rows))
        return lambda rows: random.uniform(-1, 1, (count_of(rows), size))
    if name == "trained" and (member := interface.of_one_member()):
        return _for_each_member(_shipped(member), member, interface)
    if name == "trained":
        network = _shipped(interface)
        return lambda rows: network(interface.own_observations(rows))
    if name == "planner":
        if interface.steering is not None:
            raise PolicyError("The planner steers a world, not single walkers or members.")
        return Planner(interface, seed, **options)
    script = _script(interface)
    return lambda rows: script(interface.own_observations(rows))


def _script(interface: Interface) -> Policy:
    task, steering = interface.task, interface.steering
    if interface.is_member and isinstance(task, TeamTask):
        return task.script_members
    if steering is None:
        return task.scripted
    if (manners := MANNERS.get(type(task).__name__)) is None or not steering.is_usual:
        raise PolicyError(
            f"This script steers a world, not single walkers. Those have one in "
            f"{', '.join(MANNERS)}, with their usual observation."
        )
    return lambda views: steer(views, manners)


def _shipped(interface: Interface) -> Policy:
    task, steering = interface.task, None if interface.is_member else interface.steering
    path = shipped_path(type(task), steering is not None)
    if not path.is_file() or not type(task).__module__.startswith("crowd_gym."):
        kind = "policy" if steering is None else "per-walker policy"
        raise PolicyError(
            f"No trained {kind} ships for {type(task).__name__}: run crowd-gym train."
        )
    if steering is not None and not steering.is_usual:
        raise PolicyError("The shipped per-walker policy needs the walkers' usual observation.")
    network = Network.load(path)
    if act := _through_views(path, network, interface):
        return act
    _require_sizes(path, network, interface.observation_size, interface.action_size)
    return network


def _for_each_member(act: Policy, member: Interface, team: Interface) -> Policy:
    """Let each member of a team play one policy. The result gives the task's own actions."""

    def play(rows: Any) -> Floats:
        seen = team.own_observations(rows).reshape(-1, member.observation_size)
        return np.reshape(act(seen), (-1, team.action_size))

    return play


def _stored_for_any_team(path: Path, interface: Interface) -> Policy:
    """A file may hold the policy of a whole team, or one that its members share."""
    try:
        return _stored(path, interface)
    except PolicyError as error:
        if (member := interface.of_one_member()) is None:
            raise
        try:
            play = _for_each_member(_stored(path, member), member, interface)
        except PolicyError:
            raise error from error.__cause__
    return lambda rows: interface.encode(play(rows))


def _through_views(path: Path, network: Network, interface: Interface) -> Policy | None:
    """If a network takes a task's views: the function from its own observations to its actions."""
    if network.encoder:
        return _over_neighbours(path, network, interface)
    if network.shared and network.choices is not None:
        return _among_options(path, network, network.choices, interface)
    return _for_each_device(path, network, interface) if network.shared else None


def _over_neighbours(path: Path, network: Network, interface: Interface) -> Policy:
    task = interface.task
    is_whole_team = interface.of_one_member() is not None
    if (views := task.neighbour_views) is None or not interface.is_for_task or is_whole_team:
        raise PolicyError(f"{path}: the policy drives among neighbours, as in CrowdRobot-v0.")
    sample = views(np.zeros((1, interface.observation_size), np.float32))
    if len(network.encoder[0][0]) != sample.features.shape[2]:
        raise PolicyError(f"{path}: the policy's encoder doesn't fit this task's neighbours.")
    _require_sizes(path, network, network.pool(sample).shape[1], interface.action_size)
    return lambda observations: network(network.pool(views(observations)))


def _among_options(path: Path, network: Network, choices: Floats, interface: Interface) -> Policy:
    options, is_whole_team = interface.task.options, interface.of_one_member() is not None
    if options is None or not interface.is_for_task or is_whole_team:
        raise PolicyError(f"{path}: the policy chooses a manoeuvre, as in CrowdNavigation-v0.")
    sample = options.views(np.zeros((1, interface.observation_size), np.float32))
    if sample.shape[1:] != (len(choices), network.inputs):
        raise PolicyError(f"{path}: the policy doesn't fit this task's options.")
    _require_sizes(path, network, network.inputs, interface.action_size)
    return lambda observations: network(options.views(observations))


def _for_each_device(path: Path, network: Network, interface: Interface) -> Policy:
    task = interface.task
    if (views := task.device_views) is None or interface.steering is not None:
        raise PolicyError(f"{path}: the policy works signs and gates, as in CrowdEvacuation-v1.")
    features = views(np.zeros((1, interface.observation_size), np.float32)).shape[2]
    _require_sizes(path, network, features, 1)

    def act(observations: Floats) -> Floats:
        seen = views(observations)
        return network(seen.reshape(-1, features)).reshape(seen.shape[:2])

    return act


def _stored(path: Path, interface: Interface) -> Policy:
    if path.is_dir():
        if (path / MODEL_FILE).is_file() and not (path / POLICY_FILE).exists():
            raise PolicyError(f"{path}: it has no {POLICY_FILE}. If you trust its model, name it.")
        path /= POLICY_FILE
    if not path.is_file():
        if path.suffix:
            raise PolicyError(f"{path}: there is no such policy file.")
        raise PolicyError(unknown_name("policy", str(path), POLICY_NAMES))
    own_function, wrappers = _trained_with(path)
    try:
        given = interface.steering or interface.episodes
        if own_function is not None and bool(own_function) != ("observation" in given.rules):
            raise PolicyError(f"{path}: the policy was trained on another observation.")
        return sb3_actor(path, interface) if path.suffix == ".zip" else _actor(path, interface)
    except PolicyError as error:
        needs = [f"observation={own_function}"] * bool(own_function)
        needs += [f"the wrapper {name}" for name in wrappers]
        if not needs:
            raise
        raise PolicyError(f"{error} Its run used {' and '.join(needs)}.") from error.__cause__


def _trained_with(path: Path) -> tuple[str | None, list[str]]:
    """A run's observation function ("" for none, None if unknown) and wrappers, by name only."""
    try:
        run = json.loads(path.with_name(RUN_FILE).read_text("utf-8"))
        if path.name in (POLICY_FILE, MODEL_FILE):
            return str(run.get("observation") or ""), [str(n) for n in run.get("wrappers", [])]
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        pass
    return None, []


def _actor(path: Path, interface: Interface) -> Policy:
    network, seen, done = Network.load(path), interface.observation_space, interface.action_space
    if act := _through_views(path, network, interface):
        return lambda rows: interface.encode(act(interface.own_observations(rows)))
    if seen.shape is None:
        raise PolicyError(f"{path}: this policy needs a flat observation, not a dictionary.")
    inputs = math.prod(seen.shape)

    def flat(rows: Array) -> Floats:
        return rows.reshape(len(rows), inputs).astype(np.float32)

    if network.choices is not None and not network.choices.size:
        if not isinstance(done, spaces.Discrete):
            raise PolicyError(f"{path}: the policy's actions are discrete, but not this one's.")
        _require_sizes(path, network, inputs, int(done.n))
        return lambda rows: network.scores(flat(rows)).argmax(axis=1) + done.start
    if interface.choices is None and isinstance(done, spaces.Box):
        _require_sizes(path, network, inputs, math.prod(done.shape))
        return lambda rows: network(flat(rows)).clip(done.low.ravel(), done.high.ravel())
    _require_sizes(path, network, inputs, interface.action_size)
    return lambda rows: interface.encode(network(flat(rows)))


def _require_sizes(path: Path, network: Network, inputs: int, outputs: int) -> None:
    if (network.inputs, network.outputs) != (inputs, outputs):
        raise PolicyError(
            f"{path}: the policy maps {network.inputs} observations to {network.outputs} actions, "
            f"but this environment has {inputs} and {outputs}. Use the environment, settings and "
            "wrappers that it was trained on."
        )
