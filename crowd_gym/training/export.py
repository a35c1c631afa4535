"""Turn stable-baselines3 models into plain policies."""

from typing import Any

import numpy as np
from gymnasium import spaces

from crowd_gym.arrays import Floats
from crowd_gym.control.network import Network
from crowd_gym.errors import PolicyError, import_extra
from crowd_gym.training.sharing import SharedPolicy

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")


def policy_kind(observation_space: Any) -> str:
    """The name of stable-baselines3's policy for a space."""
    if isinstance(observation_space, spaces.Dict):
        return "MultiInputPolicy"
    is_image = sb3.common.preprocessing.is_image_space(observation_space)
    return "CnnPolicy" if is_image else "MlpPolicy"


def is_plain(model: Any) -> bool:
    """Whether a model's spaces let a `Network` stand for it."""
    seen, done = model.observation_space, model.action_space
    if not isinstance(seen, spaces.Box) or policy_kind(seen) != "MlpPolicy":
        return False
    if isinstance(done, spaces.Box) and isinstance(model, sb3.SAC):
        return bool((done.low == -1).all() and (done.high == 1).all())
    return isinstance(done, spaces.Box | spaces.Discrete)


def to_network(model: Any, choices: Floats | None = None) -> Network:
    """Copy the deterministic policy of a PPO, A2C, SAC or DQN model whose activations are tanh.

    With the `choices` of its `DiscreteActions`, a discrete one runs on the bare environment too.
    """
    if not is_plain(model):
        raise PolicyError("A policy for these spaces can't be stored as plain arrays.")
    policy, squashed = model.policy, isinstance(model, sb3.SAC)
    if squashed:
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    elif isinstance(model, sb3.DQN):
        modules = [*policy.q_net.q_net]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    if not all(isinstance(module, torch.nn.Tanh) for module in modules[1::2]):
        raise PolicyError("Only a network with tanh activations can be stored as plain arrays.")
    layers = tuple(
        (linear.weight.detach().cpu().numpy().T.copy(), linear.bias.detach().cpu().numpy().copy())
        for linear in modules[::2]
    )
    if not isinstance(model.action_space, spaces.Discrete):
        return Network(layers, squashed, shared=isinstance(policy, SharedPolicy))
    numbered = np.zeros((int(model.action_space.n), 0), np.float32)
    return Network(layers, choices=numbered if choices is None else choices)
