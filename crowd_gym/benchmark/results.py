"""What the benchmark returns, and its JSON and table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from crowd_gym import __version__
from crowd_gym.arrays import Floats
from crowd_gym.benchmark.statistics import Estimate

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Row:
    """One policy's result on one level.

    Attributes:
        level: "easy", "medium" or "hard", or "default" in a task that has no levels.
        policy: The policy's name.
        measures: An `Estimate` for each of the task's measures. The first is its headline figure.
        scores: For each measure, its (runs, episodes) values. All policies play the same episodes,
            so two rows of a level can be compared episode by episode.
    """

    level: str
    policy: str
    measures: Mapping[str, Estimate]
    scores: Mapping[str, Floats] = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the row as plain data, with the headline figure's mean and interval first."""
        measures = {
            name: {"mean": mean, "interval": [low, high]}
            for name, (mean, low, high) in self.measures.items()
        }
        runs, episodes = self.scores["return"].shape
        figure = next(iter(measures.values()))
        counts = {"episodes": episodes, "runs": runs, "measures": measures}
        return {"level": self.level, "policy": self.policy, **figure, **counts}


@dataclass(frozen=True)
class Results:
    """The benchmark's rows for one task, with all that is needed to repeat them.

    Attributes:
        env: The task's id.
        split: "train", "validation" or "test".
        first_seed: Episode k had this seed plus k.
        settings: What the caller changed in the task. It is empty for the standard benchmark.
        rows: A `Row` for each level and policy.
        version: That of crowd_gym.
    """

    env: str
    split: str
    first_seed: int
    settings: Mapping[str, Any]
    rows: Sequence[Row]
    version: str = __version__

    def as_dict(self) -> dict[str, Any]:
        """Return what `crowd-gym benchmark --json` prints."""
        figure, rows = next(iter(self.rows[0].measures)), [row.as_dict() for row in self.rows]
        return {"format_version": FORMAT_VERSION, **vars(self), "figure": figure, "rows": rows}

    def table(self) -> list[dict[str, Any]]:
        """Return the cells of each row, with an estimate as "mean (low to high)"."""
        return [
            {"level": row.level, "policy": row.policy, "episodes": row.as_dict()["episodes"]}
            | {name: _worded(each) for name, each in row.measures.items()}
            for row in self.rows
        ]


def _worded(estimate: Estimate) -> str:
    size = max(map(abs, estimate))
    decimals = 0 if size >= 200 else 1 if size >= 10 else 2
    mean, low, high = (f"{value:z.{decimals}f}" for value in estimate)
    return mean if low == "nan" else f"{mean} ({low} to {high})"
