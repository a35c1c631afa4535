"""Turn stable-baselines3 models into plain policies."""

import zipfile
from pathlib import Path
from typing import Any

from crowd_gym.errors import PolicyError, import_extra
from crowd_gym.network import Network
from crowd_gym.policies import Policy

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


def load_sb3_policy(path: Path) -> tuple[Policy, int, int]:
    """Unpickle a model of any algorithm. Return its policy, and its input and output sizes."""
    save_util = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data, parameters, _ = save_util.load_from_zip_file(path, device="cpu")
        spaces = data["observation_space"], data["action_space"]
        extras = {"use_sde": True} if data.get("use_sde") else {}
        policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"] | extras)
        policy.load_state_dict(parameters["policy"])
        inputs, outputs = (space.shape[0] for space in spaces)
    except (ValueError, TypeError, LookupError, RuntimeError, OSError, zipfile.BadZipFile) as error:
        raise PolicyError(f"{path}: not a usable stable-baselines3 model: {error}") from error
    return lambda seen: policy.predict(seen, deterministic=True)[0], inputs, outputs
