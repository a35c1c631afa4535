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
from crowd_gym.reports import charts, congestion, findings, runs
from crowd_gym.reports.drawing import Drawing, heat_top
from crowd_gym.reports.findings import Findings
from crowd_gym.sweeps.episode import PolicyFile
from crowd_gym.sweeps.jobs import LIBRARIES, code_digest

FORMAT_VERSION = 1
_LARGEST_ATTACHED_BYTES = 5_000_000


def as_html(found: Sequence[Findings], films: Sequence[Mapping[str, Array]]) -> str:
    """The whole page, for some cases and the film of each."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {"figure": _figure, "base64": lambda data: base64.b64encode(data).decode()}
    pages.tests["finite"] = math.isfinite
    names = {each.case.scenario: Path(each.case.scenario).name for each in found}
    names = names if len(set(names.values())) == len(names) else {path: path for path in names}
    cases = [
        _case(number, each, film) | {"name": names[each.case.scenario]}
        for number, (each, film) in enumerate(zip(found, films, strict=True))
    ]
    has_forces = any(np.isfinite(each.column("peak_force")).any() for each in found)
    return pages.get_template("page.html").render(
        cases=cases,
        title=" and ".join(names.values()),
        seeds=found[0].seeds,
        differences=[each.difference(found[0]) for each in found],
        heat_top=heat_top(each.spots for each in found),
        clearance_chart=charts.clearance_chart(found),
        remaining_chart=charts.series_chart(found, "remaining", "People yet to leave"),
        force_chart=has_forces and charts.series_chart(found, "forces", "Greatest force (N)"),
        constants=vars(congestion) | vars(findings) | vars(runs),
        format_version=FORMAT_VERSION,
        version=crowd_gym.__version__,
        code=code_digest(runs.measure_run)[:12],
        libraries=", ".join(f"{name} {version(name)}" for name in LIBRARIES),
        system=f"Python {platform.python_version()}, {platform.system()}, {platform.machine()}",
    )


def _case(number: int, found: Findings, film: Mapping[str, Array]) -> dict[str, Any]:
    case, times, drawing = found.case, found.times, Drawing(found.case.scene)
    cleared, peaks = np.isfinite(times), found.column("peak_force")
    return {
        "letter": charts.LETTERS[number],
        "colour": charts.COLOURS[number],
        "case": case,
        "found": found,
        "drawing": drawing,
        "uncleared": int((~cleared).sum()),
        "most_left": int(found.series("remaining")[:, -1].max()),
        "mean": findings.mean(times),
        "p95": findings.percentile(times, 95),
        "median": findings.percentile(times, 50).value,
        "deviation": times.std(ddof=1) if cleared.all() and len(times) > 1 else math.nan,
        "density": findings.mean(found.column("peak_density")),
        "force": findings.mean(peaks),
        "greatest_force": peaks.max(),
        "pressure": findings.mean(found.column("peak_pressure")),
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


def _figure(value: float, places: int = 0, sign: str = "") -> str:
    return f"{value:{sign}z,.{places}f}" if math.isfinite(value) else "\N{EN DASH}"
