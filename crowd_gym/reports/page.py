"""Fill in `page.html`. Jinja escapes every value, so names from a user's files stay text."""

import base64
import dataclasses
import hashlib
import math
import platform
import shlex
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import crowd_gym
from crowd_gym.arrays import Array
from crowd_gym.core import density
from crowd_gym.core.measures import measures_of
from crowd_gym.reports import charts, congestion, estimates, findings, inputs, runs, service, usage
from crowd_gym.reports.drawing import SERVICE, Drawing, heat_top
from crowd_gym.reports.findings import Findings
from crowd_gym.sweeps.episode import PolicyFile
from crowd_gym.sweeps.jobs import LIBRARIES, code_digest

_WITH_CONSTANTS = congestion, density, findings, runs, service, usage
_LARGEST_ATTACHED_BYTES = 5_000_000


def as_html(
    found: Sequence[Findings],
    lost: Sequence[Sequence[Findings]],
    films: Sequence[Mapping[str, Array]],
) -> str:
    """The whole page, for some cases, each with those in which it lacks an exit, and its film."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {"figure": _figure, "base64": lambda data: base64.b64encode(data).decode()}
    pages.filters["ordinal"] = _ordinal
    pages.tests["finite"] = math.isfinite
    names = {each.case.scenario: Path(each.case.scenario).name for each in found}
    names = names if len(set(names.values())) == len(names) else {path: path for path in names}
    cases = [
        _case(number, each, film) | {"name": names[each.case.scenario], "lost": lost[number]}
        for number, (each, film) in enumerate(zip(found, films, strict=True))
    ]
    titles = (each.case.heading["title"] or names[each.case.scenario] for each in found)
    return pages.get_template("page.html").render(
        cases=cases,
        title=" and ".join(dict.fromkeys(titles)),
        authors=_distinct(found, "author"),
        dates=_distinct(found, "date"),
        available=found[0].available_s,
        seeds=found[0].seeds,
        differences=[each.difference(found[0]) for each in found],
        heat_top=heat_top(each.spots for each in found),
        clearance_chart=charts.clearance_chart(found),
        remaining_chart=charts.series_chart(found, "remaining", "People yet to leave"),
        measures=_measures(found),
        service_colours=SERVICE,
        constants={k: v for each in _WITH_CONSTANTS for k, v in vars(each).items() if k.isupper()},
        version=crowd_gym.__version__,
        code=code_digest(runs.measure_run)[:12],
        libraries=", ".join(f"{name} {version(name)}" for name in LIBRARIES),
        system=f"Python {platform.python_version()}, {platform.system()}, {platform.machine()}",
    )


def _distinct(found: Sequence[Findings], key: str) -> list[str]:
    return list(dict.fromkeys(filter(None, (each.case.heading[key] for each in found))))


def _measures(found: Sequence[Findings]) -> list[dict[str, Any]]:
    """For each measure that any case has, its chart and each case's peaks."""
    scenes = {m: each.case.scene for each in found for m in measures_of(each.case.scene).values()}
    shown = []
    for measure, scene in scenes.items():
        label = measure.label(scene).replace("2)", "²)")
        chart = charts.series_chart(found, f"highest_{measure.name}", f"Highest {label}")
        peaks = [each.peaks(measure.name) for each in found]
        greatest = np.nanmax(np.concatenate(peaks))
        shown.append(
            {"measure": measure, "label": label, "chart": chart, "peaks": peaks}
            | {"means": list(map(estimates.mean, peaks)), "places": 2 * int(greatest < 100)}
        )
    return shown


def _case(number: int, found: Findings, film: Mapping[str, Array]) -> dict[str, Any]:
    case, times, drawing = found.case, found.times, Drawing(found.case.scene)
    cleared = np.isfinite(times)
    return {
        "letter": charts.LETTERS[number],
        "colour": charts.COLOURS[number],
        "case": case,
        "found": found,
        "drawing": drawing,
        "inputs": inputs.tables_of(case),
        "mean": estimates.mean(times),
        "p95": estimates.percentile(times, 95),
        "median": estimates.percentile(times, 50).value,
        "deviation": times.std(ddof=1) if cleared.all() and len(times) > 1 else math.nan,
        "density": estimates.mean(found.column("peak_density")),
        "film": drawing.film(film),
        "filmed_share": int(film["every"]),
        "policy": _policy(case.policy),
        "settings": {
            field.name: f"{getattr(case.all_settings, field.name)} {field.metadata['about'].unit}"
            for field in dataclasses.fields(case.all_settings)
            if field.name != "plan"
        },
    }


def _policy(policy: str | PolicyFile) -> dict[str, Any]:
    if isinstance(policy, str):
        return {"name": policy, "word": policy, "sha256": None, "content": None}
    fits = len(policy.content) <= _LARGEST_ATTACHED_BYTES
    about = {"name": policy.name, "word": shlex.quote(policy.name)}
    digest = hashlib.sha256(policy.content).hexdigest()
    return about | {"sha256": digest, "content": policy.content if fits else None}


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if 10 < number % 100 < 14 else number % 10, "th")
    return f"{number:,}{ending}"


def _figure(value: float, places: int = 0, sign: str = "") -> str:
    return f"{value:{sign}z,.{places}f}" if math.isfinite(value) else "\N{EN DASH}"
