"""Compiled physics. Nothing here knows of Gymnasium or pygame."""

from crowd_gym.physics import rows as rows
