"""Seeded venues of one floor, so that a policy can be trained and judged on many."""

from crowd_gym.plans.generating.plan import generate

__all__ = ["generate"]
