"""Turn stable-baselines3 models into plain policies."""

from typing import Any

from crowd_gym.control.network import Network
from crowd_gym.errors import PolicyError, import_extra

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")


def to_network(model: Any) -> Network:
    """Copy the deterministic policy of a PPO, A2C or SAC model whose activations are tanh."""
    policy, squashed = model.policy, isinstance(model, sb3.SAC)
    if squashed:
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    if not all(isinstance(module, torch.nn.Tanh) for module in modules[1::2]):
        raise PolicyError("Only a network with tanh activations can be stored as plain arrays.")
    layers = tuple(
        (linear.weight.detach().cpu().numpy().T.copy(), linear.bias.detach().cpu().numpy().copy())
        for linear in modules[::2]
    )
    return Network(layers, squashed)
