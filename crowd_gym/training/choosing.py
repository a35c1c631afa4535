"""`ChoosingPolicy`: one small network scores each of a task's options, and the best is taken."""

import itertools
from typing import Any

import numpy as np

from crowd_gym.errors import import_extra
from crowd_gym.task import Options

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")


class ChoosingPolicy(sb3.common.policies.BasePolicy):  # type: ignore[misc, name-defined, unused-ignore]
    """PPO's policy, with a task's `Options` as the further argument `options`.

    It explores by drawing an option with odds that follow the scores. The critic sees the mean of
    the options' features, their least values, and their mean under those odds.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        options: Options,
        net_arch: list[int],
        activation_fn: Any,
        **_: Any,
    ) -> None:
        super().__init__(observation_space, action_space)
        features = options.views(np.zeros((1, *observation_space.shape), np.float32)).shape[2]
        self.options, self._actions = options, torch.tensor(options.actions, dtype=torch.float32)
        self.scorer = _perceptron([features, *net_arch], activation_fn)
        self.critic = _perceptron([3 * features, *(4 * width for width in net_arch)], activation_fn)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def forward(self, observations: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        logits, values = self._weigh(observations)
        chosen = logits.argmax(1) if deterministic else torch.multinomial(logits.exp(), 1)[:, 0]
        return self._actions[chosen], values, self._log_odds(logits, self._actions[chosen])

    def evaluate_actions(self, observations: Any, actions: Any) -> tuple[Any, Any, Any]:
        logits, values = self._weigh(observations)
        return values, self._log_odds(logits, actions), -(logits.exp() * logits).sum(1)

    def predict_values(self, observations: Any) -> Any:
        return self._weigh(observations)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Any:
        return self(observation, deterministic)[0]

    def _weigh(self, observations: Any) -> tuple[Any, Any]:
        """The logarithm of each option's probability, and the critic's values."""
        views = torch.from_numpy(self.options.views(observations.numpy()))
        logits = self.scorer(views)[..., 0].log_softmax(1)
        expected = (logits.detach().exp()[:, None] @ views)[:, 0]
        return logits, self.critic(torch.cat([views.mean(1), views.amin(1), expected], 1))

    def _log_odds(self, logits: Any, actions: Any) -> Any:
        """Several options may begin with the same action, and the environment sees only that."""
        differs = (self._actions != actions[:, None]).any(2)
        return logits.masked_fill(differs, -torch.inf).logsumexp(1)


def _perceptron(widths: list[int], activation: Any) -> Any:
    layers = [(torch.nn.Linear(*sizes), activation()) for sizes in itertools.pairwise(widths)]
    return torch.nn.Sequential(*itertools.chain(*layers), torch.nn.Linear(widths[-1], 1))
