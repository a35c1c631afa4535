"""`Findings`: what the runs of one case add up to. A run that never cleared takes for ever."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.metrics import label_clusters
from crowd_gym.plans.parts import Named
from crowd_gym.reports.cases import Case
from crowd_gym.reports.congestion import SPACING_M

SIGNIFICANT_SHARE = 0.1
"""Of the clearance time: congestion that lasts longer is significant to IMO (second-hand)."""


class Estimate(NamedTuple):
    """A figure and its 95% interval. What the runs can't tell isn't finite."""

    value: float
    low: float = math.nan
    high: float = math.nan


def mean(sample: Floats) -> Estimate:
    """With Student's interval."""
    from scipy.special import stdtrit

    if not np.isfinite(sample).all():
        return Estimate(math.nan)
    centre, count = float(sample.mean()), len(sample)
    if count < 2:
        return Estimate(centre)
    margin = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1) / math.sqrt(count))
    return Estimate(centre, centre - margin, centre + margin)


def _not_negative(estimate: Estimate) -> Estimate:
    return estimate._replace(low=max(estimate.low, 0.0))


def _called(kind: str, part: Named) -> str:
    return str(part.name) if kind in str(part.name).lower() else f"{kind} {part.name}"


def percentile(sample: Floats, percent: int) -> Estimate:
    """The least value that this share of runs stay within. The interval assumes no distribution."""
    from scipy.stats import binom

    ordered = np.concatenate([[-np.inf], np.sort(sample), [np.inf]])
    low, high = binom.ppf([0.025, 0.975], len(sample), percent / 100).astype(int)
    return Estimate(*ordered[[math.ceil(percent * len(sample) / 100), low, high + 1]].tolist())


@dataclass(frozen=True)
class Findings:
    """A case, its seeds, and what `measure_run` returned for each."""

    case: Case
    seeds: Sequence[int]
    runs: Sequence[Mapping[str, Array]]

    def column(self, name: str) -> Floats:
        """A value of every run, along the first axis."""
        return np.array([run[name] for run in self.runs], float)

    def series(self, name: str) -> Floats:
        """(runs, steps + 1). A run that has ended keeps its last value."""
        length = max(len(run[name]) for run in self.runs)
        return np.array([np.pad(r[name], (0, length - len(r[name])), "edge") for r in self.runs])

    @functools.cached_property
    def times(self) -> Floats:
        return self.column("clearance_time")

    @property
    def design_run(self) -> int:
        """The place of the run at the 95th percentile."""
        return int(np.argmax(self.times == percentile(self.times, 95).value))

    @property
    def durations(self) -> Floats:
        return np.minimum(self.times, self.case.time_limit_s)

    @property
    def ways(self) -> list[dict[str, Any]]:
        """The use of each exit, then of each stair."""
        plan, used, last = self.case.plan, self.column("used").T, self.column("last_used").T
        named = [("exit", part) for part in plan.exits] + [("stair", part) for part in plan.stairs]
        return [
            {"kind": kind, "name": part.name, "people": _not_negative(mean(counts))}
            | {"fewest": counts.min(), "most": counts.max()}
            | {"last_s": times[counts > 0].mean() if counts.any() else math.nan}
            for (kind, part), counts, times in zip(named, used, last, strict=True)
        ]

    @functools.cached_property
    def spots(self) -> Floats:
        """(k, 4): the level, x and y of each point that was congested, and its mean seconds."""
        rows, _, spot = self._spot_rows
        firsts = np.unique(spot, return_index=True)[1]
        return np.column_stack([rows[firsts, :3], np.bincount(spot, rows[:, 3]) / len(self.runs)])

    @functools.cached_property
    def places(self) -> list[dict[str, Any]]:
        """Patches of congested points, the longest lasting first, each by its worst point."""
        (rows, run, spot), spots, places = self._spot_rows, self.spots, []
        for level in np.unique(spots[:, 0]):
            here = np.flatnonzero(spots[:, 0] == level)
            labels = label_clusters(spots[here, 1:3], distance=1.5 * SPACING_M, min_size=1)
            for members in (here[labels == label] for label in range(labels.max() + 1)):
                own, seconds = np.isin(spot, members), np.zeros(len(self.runs))
                np.maximum.at(seconds, run[own], rows[own, 3])
                places.append(
                    self._describe(*spots[members[spots[members, 3].argmax()], :3])
                    | {"area_m2": own.sum() * SPACING_M**2 / np.count_nonzero(seconds)}
                    | {"runs": np.count_nonzero(seconds)}
                    | {"seconds_mean": seconds.mean(), "seconds_max": seconds.max()}
                    | {"significant": seconds.mean() > SIGNIFICANT_SHARE * self.durations.mean()}
                )
        return sorted(places, key=lambda place: -place["seconds_mean"])

    @property
    def hardest_place(self) -> dict[str, Any] | None:
        """Where the greatest force of all runs was, if anybody was touched."""
        peaks = self.column("peak_force")
        worst = self.runs[int(peaks.argmax())]
        return self._describe(*worst["peak_force_at"]) if worst["forces"].max() > 0 else None

    def difference(self, other: "Findings") -> Estimate:
        """This case's mean clearance time less another's, seed by seed."""
        with np.errstate(invalid="ignore"):
            return mean(self.times - other.times)

    def summary(self) -> dict[str, Any]:
        """The main figures, by the plan's own names."""
        centre, p95, peaks = mean(self.times), percentile(self.times, 95), self.column("peak_force")
        return {
            "scenario": self.case.scenario,
            "policy": self.case.policy_name,
            "people": self.case.plan.head_count,
            "runs": len(self.runs),
            "runs_cleared": np.isfinite(self.times).sum(),
            "time_limit": self.case.time_limit_s,
            "clearance_time_mean": centre.value,
            "clearance_time_mean_interval": centre[1:],
            "clearance_time_p95": p95.value,
            "clearance_time_p95_interval": p95[1:],
            "clearance_times": self.times,
            **{
                f"{kind}s": {w["name"]: w["people"].value for w in self.ways if w["kind"] == kind}
                for kind in ("exit", "stair")
            },
            "congestion": self.places,
            "peak_force_mean": peaks.mean(),
            "peak_force_max": peaks.max(),
        }

    @functools.cached_property
    def _spot_rows(self) -> tuple[Floats, Array, Array]:
        """All runs' congested points, with each row's run and its number among distinct points."""
        rows = np.concatenate([run["spots"] for run in self.runs])
        run = np.repeat(np.arange(len(self.runs)), [len(run["spots"]) for run in self.runs])
        return rows, run, np.unique(rows[:, :3], axis=0, return_inverse=True)[1].ravel()

    def _describe(self, level: float, x: float, y: float) -> dict[str, Any]:
        """A point, its level's name, and the nearest exit or stair of that level."""
        plan = self.case.plan
        own = plan.levels[int(level)]
        marks = [(e.area, _called("exit", e)) for e in plan.exits if plan.level_of(e) == level]
        for stair in plan.stairs if level < len(plan.storeys) else ():
            ends = (stair.lower, stair.foot), (stair.upper, stair.head)
            marks += [(end, _called("stair", stair)) for floor, end in ends if floor == own.name]
        ways = [(shapely.distance(shape, shapely.Point(x, y)), name) for shape, name in marks]
        distance_m, near = min(ways, default=(math.nan, None))
        place = {"level": int(level), "floor": own.name, "x": x, "y": y}
        return place | {"near": near, "distance_m": distance_m}
