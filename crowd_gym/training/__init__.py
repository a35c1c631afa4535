"""Train a policy with stable-baselines3. Importing this needs the `train` extra."""

from crowd_gym.control.sb3_models import load_sb3_policy
from crowd_gym.training.export import to_network
from crowd_gym.training.imitation import imitate_script
from crowd_gym.training.run import Trained, train
from crowd_gym.training.verdict import Verdict

__all__ = ["Trained", "Verdict", "imitate_script", "load_sb3_policy", "to_network", "train"]
