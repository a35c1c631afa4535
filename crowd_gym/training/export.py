"""Turn stable-baselines3 models into plain policies."""

from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Floats
from crowd_gym.control.network import Layers, Network
from crowd_gym.errors import PolicyError, import_extra
from crowd_gym.training.choosing import ChoosingPolicy
from crowd_gym.training.pooling import Pooling
from crowd_gym.training.sharing import SharedPolicy

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")
_LEAST_SIDE = 36


def policy_kind(observation_space: Any) -> str:
    """The name of stable-baselines3's policy for a space."""
    if isinstance(observation_space, spaces.Dict):
        return "MultiInputPolicy"
    is_image = sb3.common.preprocessing.is_image_space(observation_space)
    return "CnnPolicy" if is_image else "MlpPolicy"


def fit_images(env: Any) -> Any:
    """Put the channels of images first, and refuse one that the network would shrink to nothing.

    stable-baselines3 would move them outside `VecNormalize`, which its replay buffer reads past.
    """
    space, tools = env.observation_space, sb3.common.preprocessing
    parts: Any = space.values() if isinstance(space, spaces.Dict) else [space]
    images = [part for part in parts if tools.is_image_space(part)]
    for image in images:
        if sorted(image.shape)[1] < _LEAST_SIDE:
            raise PolicyError(
                f"An image of shape {image.shape} is too small for the convolutional policy, which "
                f"needs {_LEAST_SIDE} by {_LEAST_SIDE} pixels. Enlarge it, or observe it as floats."
            )
    are_ready = all(map(tools.is_image_space_channels_first, images))
    return env if are_ready else sb3.common.vec_env.VecTransposeImage(env)


def is_plain(model: Any) -> bool:
    """Whether a model's spaces let a `Network` stand for it."""
    seen, done = model.observation_space, model.action_space
    if not isinstance(seen, spaces.Box) or policy_kind(seen) != "MlpPolicy":
        return False
    if isinstance(done, spaces.Box) and isinstance(model, sb3.SAC):
        return bool((done.low == -1).all() and (done.high == 1).all())
    return isinstance(done, spaces.Box | spaces.Discrete)


def to_network(model: Any, choices: Floats | None = None) -> Network:
    """Copy the deterministic policy of a model into plain arrays, which need only numpy to run.

    Args:
        model: A PPO, A2C, SAC or DQN model with tanh or ReLU activations.
        choices: The `choices` of its `DiscreteActions`. With them, a discrete policy also runs on
            the bare environment.

    Returns:
        The network, which can be called with observations and saved.

    Raises:
        PolicyError: If the model's spaces or activations can't be stored in this way.
    """
    if not is_plain(model):
        raise PolicyError("A policy for these spaces can't be stored as plain arrays.")
    policy, squashed = model.policy, isinstance(model, sb3.SAC)
    if squashed:
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    elif isinstance(policy, ChoosingPolicy):
        modules = [*policy.scorer]
    elif isinstance(model, sb3.DQN):
        modules = [*policy.q_net.q_net]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    extractor = getattr(policy, "features_extractor", None)
    encoder = [*extractor.encoder] if isinstance(extractor, Pooling) else []
    activations = {type(module) for module in modules[1::2] + encoder[1::2]}
    rectified = activations == {torch.nn.ReLU}
    if not (rectified or activations <= {torch.nn.Tanh}):
        raise PolicyError(
            "Only a network with tanh activations, or with ReLU, can be stored as plain arrays."
        )
    if isinstance(policy, ChoosingPolicy):
        choices = policy.options.actions
    elif not isinstance(model.action_space, spaces.Discrete):
        choices = None
    elif choices is None:
        choices = np.zeros((int(model.action_space.n), 0), np.float32)
    shared = isinstance(policy, SharedPolicy | ChoosingPolicy)
    return Network(_layers(modules), squashed, choices, shared, rectified, _layers(encoder))


def _layers(modules: list[Any]) -> Layers:
    return tuple(
        (linear.weight.detach().cpu().numpy().T.copy(), linear.bias.detach().cpu().numpy().copy())
        for linear in modules[::2]
    )
