"""An egress report: many seeded runs of a floor plan, as one page that needs no other file."""

from crowd_gym.reports.study import report

__all__ = ["report"]
