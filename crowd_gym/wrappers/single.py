"""The wrappers for one environment."""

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
    """Observes how well the headings line up.

    It adds to `info` `polar_order`, and `mean_heading` in radians.

    It appends to the observation the polar order, and the x and y of the mean unit heading.

    Args:
        env: A single environment. For a batch, use `OrderParameter.vector`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.

    Examples:
        >>> env = OrderParameter(gym.make("CrowdVicsek-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> len(observation), info["polar_order"] < 0.2
        (6, True)
    """

    vector = vector_forms.OrderParameter


class ClusterMetrics(MetricWrapper):
    """Observes flocks, or clusters of walkers who stand close.

    It adds to `info` `cluster_count`, `largest_cluster` in walkers, and `clustered_share`.

    It appends to the observation n / (n + 10) for the count n, the largest cluster's share of the
    walkers, and the share who are in any cluster.

    Args:
        env: A single environment. For a batch, use `ClusterMetrics.vector`.
        method: Either "flock", which is the default where walkers align, or "distance".
        distance, min_size: For "distance": see `metrics.label_clusters`.
        square, min_count, min_order: For "flock": see `metrics.label_flocks`. The environment
            chooses the default square.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.ClusterMetrics


class BottleneckFlux(MetricWrapper):
    """Observes the flow through the bottleneck's door, or across a plan's first measurement line.

    It adds to `info` `flux_group0` and `flux_group1`, in people/s during the last step, and
    `momentum_density` in kg/(m s). They are positive along +x at the door, and from left to right
    at a line.

    It appends to the observation J / (|J| + 2) for each flux J, and p / (|p| + 100) for the
    momentum density p.

    Args:
        env: A single environment. For a batch, use `BottleneckFlux.vector`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.BottleneckFlux


class LaneMetrics(MetricWrapper):
    """Observes how two streams sort themselves into lanes along x.

    It adds to `info` `lane_order`, `lane_count` and `centre_line_split`.

    It appends to the observation the order, n / (n + 5) for the count n, and the split.

    Args:
        env: A single environment. For a batch, use `LaneMetrics.vector`.
        reach, smoothing: See `metrics.lane_order` and `metrics.count_lanes`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.LaneMetrics


class StripeMetrics(MetricWrapper):
    """Observes the strongest stripes that two streams form.

    It adds to `info` `stripe_strength`, `stripe_direction` in radians, and `stripe_wavelength`.

    It appends to the observation the strength, the cosine and the sine of twice the direction, and
    w / (w + 5) for the wavelength w.

    Args:
        env: A single environment. For a batch, use `StripeMetrics.vector`.
        min_wavelength: See `metrics.stripes`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.StripeMetrics


class GasMetrics(MetricWrapper):
    """Observes the crowd as a gas, among each walker's nearest neighbours in its own stream.

    It adds to `info` the means `gas_density`, `gas_temperature` and `gas_pressure`, and the total
    `kinetic_energy`.

    It appends to the observation x / (x + h) for each of these four, where h is 1, E / 10, E / 10
    and N E in turn. E is a walker's kinetic energy at its usual speed, and N is the number of
    walkers.

    Args:
        env: A single environment. For a batch, use `GasMetrics.vector`.
        neighbours: See `metrics.gas_state`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.GasMetrics


class CrowdPressure(MetricWrapper):
    """Observes the local density and the crowd pressure, the usual warnings of danger.

    It adds to `info` the mean and the greatest value of each among the walkers: `local_density` and
    `max_local_density` in 1/m2, and `crowd_pressure` and `max_crowd_pressure` in 1/s2.

    It appends to the observation d / (d + 2) for both densities d, and P / (P + 0.1) for both
    pressures P.

    Args:
        env: A single environment. For a batch, use `CrowdPressure.vector`.
        radius: See `metrics.crowd_pressure`.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.CrowdPressure


class DensityGrid(MetricWrapper):
    """Observes a coarse picture of the whole space: density, v_x and v_y, for each stream in turn.

    It adds to `info` `grid`, which has the shape (3 or 6 channels, rows, columns), with row 0 at
    the bottom. A building has these channels for each floor and stair in turn.

    It appends to the observation the same grid, flattened, with d / (d + 1) for each density d, and
    v / (|v| + u) for each velocity v, where u is the walkers' usual speed.

    Args:
        env: A single environment. For a batch, use `DensityGrid.vector`.
        shape: The number of rows and of columns. The default is (8, 8), or (36, 36) for an image.
        image: Whether to suit a convolutional policy. The observation then becomes a dictionary, in
            which "state" holds the flat part, and "grid" the features as bytes, with 128 for zero.

    Raises:
        SettingError: If the measure doesn't apply to the environment, or an option is unsound.
    """

    vector = vector_forms.DensityGrid
