"""`SharedPolicy`: one actor for all of a task's devices, so that it fits any number of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import import_extra

sb3 = import_extra("stable_baselines3", "train")
torch = import_extra("torch", "train")


class _Extractor(sb3.common.torch_layers.MlpExtractor):  # type: ignore[misc, name-defined, unused-ignore]
    """The critic sees the whole observation, and the actor one device's view at a time."""

    def __init__(self, views: Callable[[Floats], Floats], inputs: int, *layout: Any) -> None:
        super().__init__(inputs, *layout)
        features = views(np.zeros((1, inputs), np.float32)).shape[2]
        self.policy_net[0] = torch.nn.Linear(features, self.policy_net[0].out_features)
        self.views = views

    def forward_actor(self, observations: Any) -> Any:
        return self.policy_net(torch.from_numpy(self.views(observations.numpy())))


class _OneEach(torch.nn.Linear):  # type: ignore[misc, name-defined, unused-ignore]
    def forward(self, latent: Any) -> Any:
        return super().forward(latent)[..., 0]


class SharedPolicy(sb3.common.policies.ActorCriticPolicy):  # type: ignore[misc, name-defined, unused-ignore]
    """PPO's policy, with a task's `device_views` as the further argument `views`."""

    def __init__(self, *args: Any, views: Callable[[Floats], Floats], **options: Any) -> None:
        self.views = views
        super().__init__(*args, **options)

    def _build_mlp_extractor(self) -> None:
        layout = self.net_arch, self.activation_fn
        self.mlp_extractor = _Extractor(self.views, self.features_dim, *layout)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = _OneEach(self.mlp_extractor.latent_dim_pi, 1)
        self.init_weights(self.action_net, gain=0.01)
        options = self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), lr_schedule(1), **options)
