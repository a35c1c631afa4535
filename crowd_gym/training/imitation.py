"""Start PPO from a copy of the task's script, where a random start wastes most of the steps."""

import functools
from typing import Any

import numpy as np

from crowd_gym.training.export import torch

_UPDATES, _BATCH, _LEARNING_RATE = 3000, 256, 5e-3
_JITTER = 0.03
"""Added to observations, so that the copy also holds a little off the script's own path."""


def imitate_script(model: Any, steps: int, seed: int, **constants: float) -> None:
    """Fit a PPO model's actor and critic to the task's scripted policy, by behaviour cloning.

    Args:
        model: A PPO model on `crowd_gym.sb3.make_vec_env`, with the task's own observation.
            It is changed in place.
        steps: For how many steps the scripted policy is played, with the model's noise.
        seed: Seeds that noise, and the order of the examples.
        **constants: Passed on to the scripted policy.
    """
    env, policy, random = model.env, model.policy, np.random.default_rng(seed)
    scripted = functools.partial(env.unwrapped.task.scripted, **constants)
    noise = policy.log_std.exp().detach().numpy()
    observations, played = env.reset(), []
    for _ in range(max(steps // env.num_envs, 1)):
        actions = random.normal(scripted(observations), noise).clip(-1, 1).astype(np.float32)
        following, rewards, ended, _ = env.step(actions)
        played.append((observations, following, rewards, ended))
        observations = following
    seen, followed, rewards, ended = (np.concatenate(part) for part in zip(*played, strict=True))
    optimizer = torch.optim.Adam(policy.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, _UPDATES)
    for rows in random.choice(np.flatnonzero(~ended), (_UPDATES, _BATCH)):
        near = random.normal(seen[rows], _JITTER).astype(np.float32)
        means = policy.get_distribution(torch.tensor(near)).mode()
        now, then = (policy.predict_values(torch.tensor(x[rows]))[:, 0] for x in (seen, followed))
        surprise = torch.tensor(rewards[rows]) + model.gamma * then.detach() - now
        wanted = torch.tensor(scripted(near).clip(-1, 1))
        loss = (means - wanted).square().mean() + surprise.square().mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
