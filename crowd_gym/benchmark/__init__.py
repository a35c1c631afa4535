"""Score policies on fixed episodes of the floor tasks, in a form that a paper can cite."""

from crowd_gym.benchmark.results import Results, Row
from crowd_gym.benchmark.scoring import run_benchmark
from crowd_gym.benchmark.statistics import Estimate

__all__ = ["Estimate", "Results", "Row", "run_benchmark"]
