"""Tanimura, Tomoeda, Kinoshita and Yazaki (2017): the Vicsek model, and how to count its flocks."""

from baselines.papers.frame import Paper
from baselines.papers.tanimura import flocks, regimes, transition

PAPER = Paper(
    "Tanimura, Tomoeda, Kinoshita and Yazaki (2017): Characterization of clusters in a system of "
    "self-driven particles",
    [regimes.STUDY, transition.STUDY, flocks.STUDY],
)
