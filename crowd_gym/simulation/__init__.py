"""The calibrated crowd on a floor plan: a `Simulation` to drive, and `FloorTask` to learn on."""

from crowd_gym.simulation.controls import (
    ExitControl,
    GateControl,
    LineCounter,
    QueueState,
    WaitingAreaControl,
)
from crowd_gym.simulation.floor_task import FloorTask
from crowd_gym.simulation.people import People
from crowd_gym.simulation.results import Results
from crowd_gym.simulation.robots import Robot, Robots
from crowd_gym.simulation.settings import PeopleSettings
from crowd_gym.simulation.simulation import Simulation
from crowd_gym.simulation.standstill import Waiting
from crowd_gym.simulation.state import Snapshot

__all__ = [
    "ExitControl",
    "FloorTask",
    "GateControl",
    "LineCounter",
    "People",
    "PeopleSettings",
    "QueueState",
    "Results",
    "Robot",
    "Robots",
    "Simulation",
    "Snapshot",
    "Waiting",
    "WaitingAreaControl",
]
