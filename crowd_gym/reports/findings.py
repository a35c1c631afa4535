"""`Findings`: what the runs of one case add up to. A run that never cleared takes for ever."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from crowd_gym.arrays import Array, Floats
from crowd_gym.core.measures import measures_of
from crowd_gym.metrics import label_clusters
from crowd_gym.plans.parts import Named
from crowd_gym.reports.cases import Case
from crowd_gym.reports.congestion import SPACING_M
from crowd_gym.reports.estimates import Estimate, imo_rank_of, mean, percentile, rank_of
from crowd_gym.reports.usage import Usage

SIGNIFICANT_SHARE = 0.1
"""Of the clearance time: congestion that lasts longer is significant to IMO (second-hand)."""
SAFETY_FACTOR = 1.25
"""IMO's, on the 95th percentile. It is shown beside the required time, and not applied."""


def _called(kind: str, part: Named) -> str:
    return str(part.name) if kind in str(part.name).lower() else f"{kind} {part.name}"


@dataclass(frozen=True)
class Findings:
    """A case, its seeds, and what `measure_run` returned for each."""

    case: Case
    seeds: Sequence[int]
    runs: Sequence[Mapping[str, Array]]
    available_s: float | None = None
    """The available safe egress time, ASET."""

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
        return np.minimum(self.times, self.column("ended_at"))

    @property
    def left_behind(self) -> Floats:
        """How many people had yet to leave when each run ended."""
        return self.series("remaining")[:, -1]

    @property
    def people(self) -> int:
        return int(self.column("people").max())

    @functools.cached_property
    def usage(self) -> Usage:
        return Usage(self.case, self.runs)

    @functools.cached_property
    def required(self) -> dict[str, Any]:
        """The required safe egress time, RSET, and how it compares with the available one."""
        ordered, available = np.sort(self.times), self.available_s
        rank, imo_rank = rank_of(len(ordered), 95), imo_rank_of(len(ordered))
        required = ordered[rank - 1]
        return {
            "required_time": required,
            "required_time_rank": rank,
            "required_time_imo": ordered[imo_rank - 1],
            "required_time_imo_rank": imo_rank,
            "available_time": available,
            "margin": None if available is None else available - required,
            "within_available_time": None if available is None else required <= available,
            "runs_within_available_time": None if available is None else sum(ordered <= available),
        }

    @functools.cached_property
    def still_waiting(self) -> list[dict[str, Any]]:
        """Who was left where, in the run that left most people behind."""
        worst = self.runs[int(self.left_behind.argmax())]
        return list(json.loads(str(worst["still_waiting"])))

    def per_person(self, name: str) -> dict[str, float]:
        """The mean and 95th percentile of a run's people, averaged, and the greatest of all."""
        means, p95s, greatest = self.column(name).T
        return {"mean": means.mean(), "p95": p95s.mean(), "max": greatest.max()}

    @functools.cached_property
    def busiest(self) -> Floats:
        """(k, 3): the x and y in the scene of each point, and its density in its busiest period."""
        rows = np.concatenate([run["busiest"] for run in self.runs])
        points, point = np.unique(rows[:, 0] + 1j * rows[:, 1], return_inverse=True)
        means = np.bincount(point, rows[:, 2]) / len(self.runs)
        return np.column_stack([points.real, points.imag, means])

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

    def peaks(self, measure: str) -> Floats:
        """Each run's highest value of a measure, or NaN if its model has none."""
        if f"highest_{measure}" not in self.runs[0]:
            return np.full(len(self.runs), np.nan)
        # The simulation may have kept a peak that came between two steps.
        kept = [float(run.get(f"peak_{measure}", 0)) for run in self.runs]
        return np.asarray(np.maximum(self.series(f"highest_{measure}").max(axis=1), kept))

    def peak_place(self, measure: str) -> dict[str, Any] | None:
        """Where a measure was highest in the run with the highest peak, if it ever rose."""
        worst = self.runs[int(self.peaks(measure).argmax())]
        has_risen = np.max(worst.get(f"highest_{measure}", 0)) > 0
        return self._describe(*worst[f"peak_{measure}_at"]) if has_risen else None

    def difference(self, other: "Findings") -> Estimate:
        """This case's mean clearance time less another's, seed by seed."""
        with np.errstate(invalid="ignore"):
            return mean(self.times - other.times)

    def summary(self) -> dict[str, Any]:
        """The main figures, by the plan's own names."""
        centre, p95, peaks = mean(self.times), percentile(self.times, 95), self.column("peak_force")
        all_peaks = [(name, self.peaks(name)) for name in measures_of(self.case.scene)]
        return {
            "scenario": self.case.scenario,
            "policy": self.case.policy_name,
            "lost_exit": self.case.lost_exit,
            **self.case.heading,
            "people": self.people,
            "runs": len(self.runs),
            "runs_cleared": np.isfinite(self.times).sum(),
            "runs_at_standstill": int(self.column("stood_still").sum()),
            "time_limit": self.case.time_limit_s,
            "clearance_time_mean": centre.value,
            "clearance_time_mean_interval": centre[1:],
            "clearance_time_p95": p95.value,
            "clearance_time_p95_interval": p95[1:],
            "clearance_times": self.times,
            **self.required,
            **self.usage.summary(),
            "travel_distance": self.per_person("walked"),
            "waiting_time": self.per_person("waited"),
            "still_waiting": self.still_waiting,
            "passed_through": self.column("passed_through").mean(),
            "peaks": {name: {"mean": each.mean(), "max": each.max()} for name, each in all_peaks},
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
        """A point, its level's name, and the nearest exit, gate or stair of that level."""
        plan = self.case.plan
        own = plan.levels[int(level)]
        marks = [(e.area, _called("exit", e)) for e in plan.exits if plan.level_of(e) == level]
        marks += [(g.line, _called("gate", g)) for g in plan.gates if plan.level_of(g) == level]
        for stair in plan.stairs if level < len(plan.storeys) else ():
            ends = (stair.lower, stair.foot), (stair.upper, stair.head)
            marks += [(end, _called("stair", stair)) for floor, end in ends if floor == own.name]
        ways = [(shapely.distance(shape, shapely.Point(x, y)), name) for shape, name in marks]
        distance_m, near = min(ways, default=(math.nan, None))
        place = {"level": int(level), "floor": own.name, "x": x, "y": y}
        return place | {"near": near, "distance_m": distance_m}
