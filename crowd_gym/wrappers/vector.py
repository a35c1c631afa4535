"""The wrappers for a native batch. Each gives world i what its single form gives, bit for bit."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from crowd_gym.adapters.vector import CrowdVectorEnv, Infos, vector_infos
from crowd_gym.arrays import Array, Bools
from crowd_gym.errors import SettingError
from crowd_gym.wrappers import grid, measures
from crowd_gym.wrappers.base import Measure, Reading
from crowd_gym.wrappers.discrete import VectorDiscreteActions

DiscreteActions = VectorDiscreteActions


class VectorMetricWrapper(VectorWrapper):
    """Adds a measure to every world's observation and info, the final ones too."""

    measure_class: ClassVar[type[Measure]]

    def __init__(self, env: VectorEnv[Any, Any, Any], **options: Any) -> None:
        name, base = type(self).__name__, getattr(env, "unwrapped", None)
        if not isinstance(base, CrowdVectorEnv):
            raise SettingError(
                f"wrappers.vector.{name} needs a native batch from gym.make_vec, not {env}. "
                f"For a single environment, or each of a SyncVectorEnv, use wrappers.{name}."
            )
        super().__init__(env)
        self._task = base.task
        self._measure = self.measure_class.build(name, base.task, options)
        space = self._measure.extend_space(base.task, env.single_observation_space)
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)
        self._final = Reading((), {})
        base.before_autoreset.append(self._read_final)

    def reset(self, *, seed: Any = None, options: Infos | None = None) -> tuple[Any, Infos]:
        observations, infos = self.env.reset(seed=seed, options=options)
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        return self._extend(observations, infos, np.asarray(mask))

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, Infos]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        observations, infos = self._extend(observations, infos, np.ones(self.num_envs, bool))
        if "final_obs" in infos:
            infos |= self._extend_finals(infos)
        return observations, rewards, terminated, truncated, infos

    def _extend(self, observations: Any, infos: Infos, mask: Bools) -> tuple[Any, Infos]:
        features, values = self._measure.read(self._task, list(range(self.num_envs)))
        return self._measure.extend(observations, features), infos | vector_infos(values, mask)

    def _read_final(self, ended: Bools) -> None:
        self._final = self._measure.read(self._task, np.flatnonzero(ended).tolist())

    def _extend_finals(self, infos: Infos) -> Infos:
        ended, last = infos["_final_obs"], infos["final_obs"].copy()
        for world, features in zip(np.flatnonzero(ended), self._final.features, strict=True):
            last[world] = self._measure.extend(last[world], features)
        values = {}
        for name, value in self._final.values.items():
            values[name] = np.zeros((self.num_envs, *value.shape[1:]), value.dtype)
            values[name][ended] = value
        return {"final_obs": last, "final_info": infos["final_info"] | vector_infos(values, ended)}


def _form(name: str, measure: type[Measure]) -> type[VectorMetricWrapper]:
    about = f"The vector form of `crowd_gym.wrappers.{name}`."
    return type(name, (VectorMetricWrapper,), {"measure_class": measure, "__doc__": about})


OrderParameter = _form("OrderParameter", measures.Order)
ClusterMetrics = _form("ClusterMetrics", measures.Clusters)
BottleneckFlux = _form("BottleneckFlux", measures.DoorFlux)
LaneMetrics = _form("LaneMetrics", measures.Lanes)
StripeMetrics = _form("StripeMetrics", measures.Stripes)
GasMetrics = _form("GasMetrics", measures.Gas)
CrowdPressure = _form("CrowdPressure", measures.Pressure)
DensityGrid = _form("DensityGrid", grid.Grid)
