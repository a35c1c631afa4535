"""Two crowds take turns through a door, and one oscillator explains why."""

from baselines.papers.frame import Paper
from baselines.papers.suzuno import door, pair

PAPER = Paper(
    "Suzuno: A mathematical model of oscillatory pedestrian flow",
    [door.STUDY, pair.STUDY],
)
