"""The second phase of the shipped navigation policy's training.

The recipe's small rollouts learn fast, and then level off as exploration shrinks. This phase
widens the exploration again, takes larger and fewer steps, and discounts more, against waiting.
"""

from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from baselines.control.navigation_rules import ENV_ID
from crowd_gym.sb3 import make_vec_env
from crowd_gym.training.export import to_network

_FIRST_SEED, _GAMMA, _LOG_STD = 5_000_000, 0.99, -1.0


def refine(run: Path, steps: int = 900_000) -> Path:
    """Go on from a folder of `crowd-gym train`, and return the path of the new policy in it."""
    worlds = make_vec_env(ENV_ID, 128, seed=_FIRST_SEED)
    env = VecNormalize(worlds, norm_obs=False, gamma=_GAMMA)
    changes = {"n_steps": 64, "batch_size": 1024, "n_epochs": 3, "ent_coef": 0.005, "seed": None}
    changes |= {"gamma": _GAMMA, "gae_lambda": 0.7, "learning_rate": LinearSchedule(6e-4, 0, 1)}
    model = PPO.load(run / "model.zip", env, device="cpu", custom_objects=changes)
    model.policy.log_std.data.fill_(_LOG_STD)
    model.learn(steps)
    to_network(model).save(path := run / "refined.npz", overwrite=True)
    return path
