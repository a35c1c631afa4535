"""Train a policy with stable-baselines3. Importing this needs the `train` extra."""

from crowd_gym.training.export import load_sb3_policy, to_network
from crowd_gym.training.run import Trained, train

__all__ = ["Trained", "load_sb3_policy", "to_network", "train"]
