"""The wrappers for one environment.

Each docstring gives the `info` values, then the features that are appended to the observation.
There, x ~ h stands for x / (|x| + h), which keeps any x within bounds.
"""

from typing import Any, ClassVar, SupportsFloat

import gymnasium as gym

from crowd_gym.adapters.env import CrowdEnv
from crowd_gym.adapters.episodes import info_of
from crowd_gym.errors import SettingError
from crowd_gym.wrappers import vector as vector_forms


class MetricWrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds a measure to the observation and to `info`."""

    vector: ClassVar[type[vector_forms.VectorMetricWrapper]]
    """The same wrapper for a native batch."""

    def __init__(self, env: gym.Env[Any, Any], **options: Any) -> None:
        name, base = type(self).__name__, getattr(env, "unwrapped", None)
        if not isinstance(base, CrowdEnv):
            raise SettingError(
                f"{name} needs a single crowd_gym environment, not {env}. "
                f"For a batch from gym.make_vec, use wrappers.vector.{name}."
            )
        gym.utils.RecordConstructorArgs.__init__(self, **options)
        gym.Wrapper.__init__(self, env)
        self._task = base.task
        self._measure = self.vector.measure_class.build(name, base.task, options)
        self.observation_space = self._measure.extend_space(base.task, env.observation_space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        return self._extend(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._extend(observation, info)
        return observation, reward, terminated, truncated, info

    def _extend(self, observation: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        features, values = self._measure.read(self._task, [0])
        return self._measure.extend(observation, features[0]), info | info_of(values, 0)


class OrderParameter(MetricWrapper):
    """How well the headings line up.

    Info: `polar_order`, and `mean_heading` in radians.
    Features: the order, and the x and y of the mean unit heading.
    """

    vector = vector_forms.OrderParameter


class ClusterMetrics(MetricWrapper):
    """Flocks, or groups of walkers who stand close.

    Info: `cluster_count`, `largest_cluster` in walkers, and `clustered_share`.
    Features: the count ~ 10, the largest one's share of the walkers, and the clustered share.

    Args:
        method: "flock", the default where walkers align, or else "distance".
        distance, min_size: For "distance": see `metrics.label_clusters`.
        square, min_count, min_order: For "flock": see `metrics.label_flocks`. The environment
            chooses the default square.
    """

    vector = vector_forms.ClusterMetrics


class BottleneckFlux(MetricWrapper):
    """What passes the bottleneck's door along +x, or a plan's first line from left to right.

    Info: `flux_group0` and `flux_group1`, in people/s during the last step, and
        `momentum_density` in kg/(m s).
    Features: each flux ~ 2, and the momentum density ~ 100.
    """

    vector = vector_forms.BottleneckFlux


class LaneMetrics(MetricWrapper):
    """How two streams sort themselves into lanes along x.

    Info: `lane_order`, `lane_count` and `centre_line_split`.
    Features: the order, the count ~ 5, and the split.

    Args:
        reach, smoothing: See `metrics.lane_order` and `metrics.count_lanes`.
    """

    vector = vector_forms.LaneMetrics


class StripeMetrics(MetricWrapper):
    """The strongest stripes that two streams form.

    Info: `stripe_strength`, `stripe_direction` in radians, and `stripe_wavelength`.
    Features: the strength, the cosine and sine of twice the direction, and the wavelength ~ 5.

    Args:
        min_wavelength: See `metrics.stripes`.
    """

    vector = vector_forms.StripeMetrics


class GasMetrics(MetricWrapper):
    """The crowd as a gas, measured over each walker's nearest neighbours in its own stream.

    Info: the means `gas_density`, `gas_temperature` and `gas_pressure`, and `kinetic_energy`.
    Features: these ~ 1, E/10, E/10 and N E, where E is a walker's energy at its usual speed.

    Args:
        neighbours: See `metrics.gas_state`.
    """

    vector = vector_forms.GasMetrics


class CrowdPressure(MetricWrapper):
    """Local density and crowd pressure, the usual warnings of a dangerous crowd.

    Info: `local_density` and `max_local_density` in 1/m2, and `crowd_pressure` and
        `max_crowd_pressure` in 1/s2: the mean and the greatest over walkers.
    Features: the densities ~ 2, and the pressures ~ 0.1.

    Args:
        radius: See `metrics.crowd_pressure`.
    """

    vector = vector_forms.CrowdPressure


class DensityGrid(MetricWrapper):
    """A coarse picture of the whole space: density, v_x and v_y, for each stream in turn.

    Info: `grid`, as (3 or 6 channels, rows, columns), with row 0 at the bottom. A building has
        these for each floor and stair in turn.
    Features: the same, flattened: densities ~ 1, and velocities ~ the walkers' usual speed.

    Args:
        shape: Rows and columns. The default is (8, 8), or (36, 36) for an image.
        image: For convolutional policies. The observation becomes a dictionary: "state" holds
            the flat part, and "grid" the features as bytes, in which 128 stands for zero.
    """

    vector = vector_forms.DensityGrid
