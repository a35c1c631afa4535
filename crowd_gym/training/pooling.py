"""`Pooling`: one encoder for all of a task's neighbours, so that each one met teaches the same."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import import_extra
from crowd_gym.task import NeighbourViews

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")


class Pooling(sb3.common.torch_layers.BaseFeaturesExtractor):  # type: ignore[misc, name-defined, unused-ignore]
    """Gives the actor and the critic what `Network.pool` gives."""

    def __init__(
        self,
        space: Any,
        views: Callable[[Floats], NeighbourViews],
        widths: Sequence[int],
        activation: Any,
    ) -> None:
        sample = views(np.zeros((1, *space.shape), np.float32))
        super().__init__(space, widths[-1] + sample.rest.shape[1])
        self.views, self.encoder = views, torch.nn.Sequential()
        for sizes in itertools.pairwise([sample.features.shape[2], *widths]):
            self.encoder.extend([torch.nn.Linear(*sizes), activation()])

    def forward(self, observations: Any) -> Any:
        features, weights, rest = map(torch.from_numpy, self.views(observations.numpy()))
        return torch.cat([(self.encoder(features) * weights[..., None]).sum(1), rest], 1)
