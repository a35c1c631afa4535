"""Trajectories out and in: record any run, save it for PedPy, and read measured ones."""

from crowd_gym.trajectories.reading import read_trajectory
from crowd_gym.trajectories.recording import RecordTrajectory
from crowd_gym.trajectories.trajectory import Trajectory

__all__ = ["RecordTrajectory", "Trajectory", "read_trajectory"]
