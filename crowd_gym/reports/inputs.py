"""A scenario's inputs as tables in words, so that a reader can check them without the file."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.plans.levels import Stair
from crowd_gym.plans.parts import Exit, Gate, Inflow, Named, Occupants, Part, People
from crowd_gym.plans.plan import Plan
from crowd_gym.plans.populations import POPULATIONS, STAIR_PACES, Delay, LogNormal, delay_table
from crowd_gym.plans.timetables import Schedule
from crowd_gym.reports.cases import Case

_POPULATION_NAMES = {"imo": "IMO's passengers", "rimea": "RiMEA's ages"}
_MOST_RATES = 6


class Table(NamedTuple):
    """Rows of text under a title."""

    title: str
    headings: list[str]
    rows: list[list[str]]


def tables_of(case: Case) -> list[Table]:
    """A table for each kind of part that the plan has. Columns that would be empty are left out."""
    plan = case.plan
    kinds = {
        "Occupants": [_people(each, case) for each in plan.people],
        "Exits": [_exit(each, plan) for each in plan.exits],
        "Stairs and escalators": [_stair(each, plan) for each in plan.stairs],
        "Gates": [_gate(each, plan) for each in plan.gates],
        "Queues": [
            _head(each, plan) | {"Service time": _delay(each.service_time)} for each in plan.queues
        ],
        "Waiting areas": [
            _head(each, plan) | {"People wait": _wait(each.stay, each.until)}
            for each in plan.waiting_areas
        ],
        "Journeys": [
            {"Name": str(each.name), "Stages": " → ".join(map(" or ".join, each.choices))}
            for each in plan.journeys
        ],
    }
    tables = []
    for title, rows in kinds.items():
        if headings := [key for key in (rows[0] if rows else ()) if any(r[key] for r in rows)]:
            tables.append(Table(title, headings, [[row[key] for key in headings] for row in rows]))
    return tables


def width_of(part: Any, plan: Plan) -> float:
    """The clear width of an exit or a stair, or the length of a line. An open area gives NaN."""
    if isinstance(part, Exit):
        return plan.door_width(str(part.name)) or math.nan
    if isinstance(part, Stair):
        return float(min(part.foot.length, part.head.length))
    return float(part.line.intersection(plan.floor_of(part)).length)


def _head(part: Named, plan: Plan) -> dict[str, str]:
    floor = part.floor if isinstance(part, Part) and len(plan.storeys) > 1 else None
    return {"Name": str(part.name), "Floor": floor or ""}


def _people(people: People, case: Case) -> dict[str, str]:
    known = " or ".join(people.knows or ()) or "the exit of their choice"
    level, up, down = _speeds(people, case)
    return _head(people, case.plan) | {
        "People": f"{people.count:,}",
        "Pre-movement time": _delay(people.delay) if isinstance(people, Occupants) else "",
        "Arrivals": _arrivals(people) if isinstance(people, Inflow) else "",
        "Free speed (m/s)": level,
        "Mean on stairs (m/s)": f"{up:.2f} up, {down:.2f} down" if case.plan.stairs else "",
        "Bound for": _shares(people.journey) or people.exit or known,
        "Party sizes": _shares(people.companions),
    }


def _speeds(people: People, case: Case) -> tuple[str, float, float]:
    """The speed on the level in words, and the mean speeds along the slope of a stair."""
    if people.population:
        drawn = POPULATIONS[people.population](np.random.default_rng(0), 20_000)
        name = _POPULATION_NAMES.get(people.population, people.population)
        (mean, up, down), spread, about = drawn.mean(axis=1), drawn[0].std(), f", {name}"
    else:
        (mean, spread), about = case.all_settings.speeds_of(people), ""
        up, down = np.multiply(mean, STAIR_PACES)
    level = f"{mean:.2f}" + f" ± {spread:.2f}" * bool(spread) + about
    return level, people.speed_up or up, people.speed_down or down


def _arrivals(inflow: Inflow) -> str:
    if isinstance(inflow.rate, tuple):
        rates = [f"{rate:g}/s from {time:g} s" for time, rate in inflow.rate]
        rate = ", ".join(rates[:_MOST_RATES]) + ", and more" * (len(rates) > _MOST_RATES)
    else:
        rate = f"{inflow.rate:g}/s"
    return _joined(
        rate + " at random" * (inflow.arrivals == "poisson"),
        f"from {inflow.start:g} s" * (inflow.start > 0),
        _schedule(inflow.schedule),
    )


def _exit(part: Exit, plan: Plan) -> dict[str, str]:
    width = width_of(part, plan)
    closes = "" if part.closes_at is None else f"shut from {part.closes_at:g} s"
    return _head(part, plan) | {
        "Clear width (m)": "no door: an open area" if math.isnan(width) else f"{width:.2f}",
        "Open": _joined(_schedule(part.schedule), closes) or "always",
        "Limit": _joined(
            f"{part.max_flow:g} people/s" if part.max_flow else "",
            f"{part.capacity:,} people for each opening" if part.capacity else "",
        ),
    }


def _stair(stair: Stair, plan: Plan) -> dict[str, str]:
    (foot, head), moving = plan.elevations_of(stair), stair.escalator
    return {
        "Name": str(stair.name),
        "Joins": f"{stair.lower} and {stair.upper}",
        "Clear width (m)": f"{width_of(stair, plan):.2f}",
        "Rise (m)": f"{head - foot:.2f}",
        "Run (m)": f"{np.hypot(*stair.uphill):.2f}",
        "Escalator": f"{moving.direction}, at {moving.speed:g} m/s" if moving else "",
    }


def _gate(gate: Gate, plan: Plan) -> dict[str, str]:
    return _head(gate, plan) | {
        "Width (m)": f"{width_of(gate, plan):.2f}",
        "Service time": "" if gate.service_time is None else _delay(gate.service_time),
        "Direction": "one way" if gate.one_way else "both ways",
        "Open": _schedule(gate.schedule),
    }


def _wait(stay: Delay | None, until: str | None) -> str:
    if stay is not None:
        return f"for {_delay(stay)}"
    return f"until {until} is open" if until else "until they are released"


def _delay(delay: Delay) -> str:
    if isinstance(delay, LogNormal):
        return (
            f"log-normal with μ = {delay.mu:g} and σ = {delay.sigma:g}, from {delay.shortest:g} "  # noqa: RUF001
            f"to {delay.longest:,.0f} s (mean {delay_table(delay, 4096).mean():.0f} s)"
        )
    shortest, longest = np.broadcast_to(delay, 2)
    return f"{longest:g} s" if shortest == longest else f"{shortest:g} to {longest:g} s, uniform"


def _schedule(schedule: Schedule | None) -> str:
    if schedule is None:
        return ""
    duration = f"for {schedule.duration:g} s " if schedule.duration else ""
    every = f"every {schedule.every:g} s " if schedule.every else ""
    return f"{duration}{every}from {schedule.start:g} s".replace(" s", "\N{NO-BREAK SPACE}s")


def _shares(shares: str | Mapping[Any, float] | None) -> str:
    if isinstance(shares, Mapping):
        return ", ".join(f"{choice} ({100 * share:.3g}%)" for choice, share in shares.items())
    return shares or ""


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
