"""Hiraoka (2014): Vicsek variants, the social force's patterns, and walkers with no destination."""

from baselines.papers.frame import Paper
from baselines.papers.hiraoka import aimless, lanes, packing, stripes, variants

PAPER = Paper(
    "Hiraoka (2014): Dynamics of self-driven particle systems, with a focus on crowds",
    [variants.STUDY, variants.BANDS, lanes.STUDY, stripes.STUDY, aimless.STUDY, packing.STUDY],
)
