"""Crowds as molecules that see what is ahead, and want to go somewhere."""

from baselines.papers.directional import groups, two_bodies
from baselines.papers.frame import Paper

PAPER = Paper(
    "Creature crowd flow simulation with directional molecular potential and motivation function "
    "(14th Computational Fluid Dynamics Symposium, Japan, D10-6)",
    [two_bodies.STUDY, groups.STUDY],
)
