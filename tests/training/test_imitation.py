"""PPO's start from a copy of the script."""

import numpy as np

from crowd_gym.sb3 import make_vec_env
from crowd_gym.training import imitation
from crowd_gym.training.export import sb3


def test_the_copy_acts_like_the_script(monkeypatch):
    monkeypatch.setattr(imitation, "_UPDATES", 400)
    env = make_vec_env("CrowdVicsek-v0", 8, env_kwargs={"n_agents": 30})
    model = sb3.PPO("MlpPolicy", env, seed=0, device="cpu")
    env.seed(100)
    unseen = env.reset()

    def error():
        return np.abs(
            model.predict(unseen, deterministic=True)[0] - env.task.scripted(unseen).clip(-1, 1)
        ).mean()

    before = error()
    imitation.imitate_script(model, 400, seed=0)
    assert error() < before / 2
