"""Floor plans: describe one in Python, and pass it as `plan=` to `CrowdEvacuation-v1`."""

from crowd_gym.plans.generating import generate
from crowd_gym.plans.importing import read_floor
from crowd_gym.plans.journeys import Journey, Queue, WaitingArea, Waypoint
from crowd_gym.plans.levels import Escalator, Floor, Stair
from crowd_gym.plans.parts import Exit, Gate, Inflow, MeasuringArea, MeasuringLine, Occupants, Sign
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import LogNormal
from crowd_gym.plans.timetables import Schedule

__all__ = [
    "Escalator",
    "Exit",
    "Floor",
    "Gate",
    "Inflow",
    "Journey",
    "LogNormal",
    "MeasuringArea",
    "MeasuringLine",
    "Occupants",
    "Plan",
    "Queue",
    "Schedule",
    "Sign",
    "Stair",
    "WaitingArea",
    "Waypoint",
    "generate",
    "read_floor",
]
