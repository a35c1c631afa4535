"""Floor plans: describe one in Python, and pass it as `plan=` to `CrowdEvacuation-v0`."""

from crowd_gym.plans.parts import Exit, Gate, Inflow, MeasuringArea, MeasuringLine, Occupants, Sign
from crowd_gym.plans.plan import Plan

__all__ = ["Exit", "Gate", "Inflow", "MeasuringArea", "MeasuringLine", "Occupants", "Plan", "Sign"]
