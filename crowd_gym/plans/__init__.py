"""Floor plans: describe one in Python, and pass it as `plan=` to `CrowdEvacuation-v1`."""

from crowd_gym.plans.generating import generate
from crowd_gym.plans.importing import read_floor
from crowd_gym.plans.levels import Floor, Stair
from crowd_gym.plans.parts import Exit, Gate, Inflow, MeasuringArea, MeasuringLine, Occupants, Sign
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import LogNormal

__all__ = [
    "Exit",
    "Floor",
    "Gate",
    "Inflow",
    "LogNormal",
    "MeasuringArea",
    "MeasuringLine",
    "Occupants",
    "Plan",
    "Sign",
    "Stair",
    "generate",
    "read_floor",
]
