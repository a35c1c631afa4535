"""`Usage`: how each exit, stair, gate, line, area and queue of a plan was used in some runs."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.reports.cases import Case
from crowd_gym.reports.estimates import mean
from crowd_gym.reports.inputs import width_of
from crowd_gym.reports.service import service_in

IMO_DOOR_FLOW = 1.33
"""The most people/(m s) that IMO's guidelines let a simulated exit pass (second-hand)."""
PEAK_WINDOW_S, FEWEST_FOR_A_FLOW = 10.0, 10
Table = dict[str, dict[str, Any]]


def sustained_flow(counts: Floats, step_s: float) -> float:
    """People/s from when a tenth have passed until nine tenths have, or NaN for too few."""
    if counts[-1] < FEWEST_FOR_A_FLOW:
        return math.nan
    wanted = np.multiply((0.1, 0.9), counts[-1])
    after = np.searchsorted(counts, wanted).clip(1, None)
    steps = after - (counts[after] - wanted) / np.maximum(counts[after] - counts[after - 1], 1)
    return float(0.8 * counts[-1] / (np.ptp(steps) * step_s))


def peak_flow(counts: Floats, step_s: float) -> float:
    """The most people/s in any stretch of whole steps that lasts about `PEAK_WINDOW_S`."""
    steps = max(round(PEAK_WINDOW_S / step_s), 1)
    padded = np.pad(counts, (0, steps), "edge")
    return float((padded[steps:] - counts).max() / (steps * step_s))


class Usage:
    """Each table has a row for each part, under its name. Figures are means of the runs."""

    def __init__(self, case: Case, runs: Sequence[Mapping[str, Array]]) -> None:
        self._case, self._plan, self._runs = case, case.plan, runs

    @functools.cached_property
    def passages(self) -> dict[str, Table]:
        """For the exits, stairs, gates and lines: the people who passed, and their flow."""
        # The first evacuation doesn't count people through its gates.
        kinds = [k for k in ("exits", "stairs", "gates", "lines") if self._runs[0][k].shape[1]]
        tables = {
            kind: {p.name: self._passage(kind, k, p) for k, p in enumerate(vars(self._plan)[kind])}
            for kind in kinds
        }
        for row in tables["exits"].values():
            row["time_at_imo_flow_s"] = row["people"] / (IMO_DOOR_FLOW * row["width_m"])
        return {"stairs": {}, "gates": {}, "lines": {}} | tables

    @functools.cached_property
    def queues(self) -> Table:
        return {
            str(part.name): self._waits(k)
            | {"most_people": max(counts.max() for counts in self._counts("queues", k))}
            for k, part in enumerate(self._plan.queues)
        }

    @functools.cached_property
    def areas(self) -> Table:
        parts = enumerate(self._plan.areas)
        return {str(p.name): self._service("areas", k, self._size(p), "walkway") for k, p in parts}

    @functools.cached_property
    def waiting_areas(self) -> Table:
        return {
            str(part.name): self._waits(len(self._plan.queues) + k)
            | self._service("waiting_areas", k, self._size(part), "queue")
            for k, part in enumerate(self._plan.waiting_areas)
        }

    @functools.cached_property
    def stair_service(self) -> Table:
        """Without escalators, on which people are meant to stand close."""
        return {
            str(stair.name): self._service("on_level", level, stair.walkable.area, "stairway")
            for level, stair in enumerate(self._plan.stairs, len(self._plan.storeys))
            if not stair.escalator
        }

    def summary(self) -> dict[str, Any]:
        """All tables. `exits` and `stairs` hold only the number of people."""
        exits, stairs = self.passages["exits"], self.passages["stairs"]
        return {
            "exits": {name: row["people"] for name, row in exits.items()},
            "stairs": {name: row["people"] for name, row in stairs.items()},
            "doors": exits,
            "flights": {
                name: row | self.stair_service.get(name, {}) for name, row in stairs.items()
            },
            "gates": self.passages["gates"],
            "lines": self.passages["lines"],
            "areas": self.areas,
            "queues": self.queues,
            "waiting_areas": self.waiting_areas,
        }

    def _counts(self, kind: str, number: int) -> list[Floats]:
        return [run[kind][:, number].astype(float) for run in self._runs]

    def _passage(self, kind: str, number: int, part: Any) -> dict[str, Any]:
        series, step_s = self._counts(kind, number), self._case.step_s
        totals, width = np.array([each[-1] for each in series]), width_of(part, self._plan)
        lasts = [
            min(int(counts.argmax()) * step_s, float(run["clearance_time"]))
            if counts[-1]
            else math.nan
            for counts, run in zip(series, self._runs, strict=True)
        ]
        flow = _mean_of_known([sustained_flow(counts, step_s) for counts in series])
        peak, people = np.mean([peak_flow(counts, step_s) for counts in series]), mean(totals)
        return {
            "width_m": width,
            "people": people.value,
            "people_interval": (max(people.low, 0.0), people.high),
            "fewest": totals.min(),
            "most": totals.max(),
            "last_s": _mean_of_known(lasts),
            "flow": flow,
            "specific_flow": flow / width,
            "peak_specific_flow": peak / width,
        }

    def _waits(self, stage: int) -> dict[str, Any]:
        served, means, longest = np.array([run["stage_waits"][stage] for run in self._runs]).T
        return {
            "served": served.mean(),
            "mean_wait_s": served @ means / served.sum() if served.any() else math.nan,
            "longest_wait_s": longest.max() if served.any() else math.nan,
        }

    def _size(self, part: Any) -> float:
        return float(self._plan.floor_of(part).intersection(part.area).area)

    def _service(self, kind: str, number: int, area_m2: float, scale: str) -> dict[str, Any]:
        return service_in(self._counts(kind, number), area_m2, scale, self._case.step_s)


def _mean_of_known(values: Sequence[float]) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.mean(known)) if known else math.nan
