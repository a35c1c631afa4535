"""Judged papers as an HTML page, as JSON, and as text for a terminal."""

import base64
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import crowd_gym
from baselines.papers.claims import VERDICTS, Checked
from baselines.papers.estimates import Estimate
from baselines.papers.judging import Chapter, Section

FORMAT_VERSION = 2
QUICK = (
    "Quick form: it leaves out some runs and has fewer seeds than the criteria assume, so a "
    "verdict may be chance."
)
_ERRORS_SHOWN = 5


def as_html(chapters: Sequence[Chapter], quick: bool) -> str:
    """One page that needs no other file."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters |= {"worded": worded, "base64": lambda data: base64.b64encode(data).decode()}
    return pages.get_template("report.html").render(
        chapters=chapters,
        warning=QUICK if quick else "",
        verdicts=VERDICTS,
        tally=tally(chapters),
        version=crowd_gym.__version__,
    )


def as_json(chapters: Sequence[Chapter], quick: bool) -> str:
    """The claims and findings. A number that doesn't exist, or isn't finite, is null."""
    papers = [
        {
            "name": chapter.name,
            "citation": chapter.citation,
            "runs": chapter.runs,
            "stale_runs": chapter.stale_runs,
            "cpu_seconds": round(chapter.cpu_seconds, 1),
            "studies": [_study_record(section) for section in chapter.sections],
        }
        for chapter in chapters
    ]
    about = {"format": FORMAT_VERSION, "crowd_gym": crowd_gym.__version__, "quick": quick}
    passes = all(chapter.passes for chapter in chapters)
    return json.dumps(about | {"passes": passes, "papers": papers}, indent=1, allow_nan=False)


def as_text(chapter: Chapter) -> Iterator[str]:
    """A line for each claim, check and finding, and the paper's tally."""
    for section in chapter.sections:
        yield f"\n{chapter.name}: {section.title}"
        for judged in section.claims:
            yield f"  {judged.verdict:<11}{judged.claim.text}"
            yield from (f"  {'':<11}- {_line(each)}" for each in judged.checked)
        yield from (f"  {'our check':<11}{_line(each)}" for each in section.own_checks)
        yield from (f"  {'measured':<11}{text}: {worded(ours)}" for text, ours in section.findings)
        yield from (f"  RUN FAILED {error}" for error in section.errors[:_ERRORS_SHOWN])
    stale = f" ({chapter.stale_runs} made by earlier code)" if chapter.stale_runs else ""
    cost = f"From {chapter.runs} runs{stale}, {chapter.cpu_seconds:.0f} s of CPU."
    yield f"\n{chapter.name}: {tally([chapter])} {cost}"


def tally(chapters: Sequence[Chapter]) -> str:
    """The papers' claims by verdict, and apart from them the broken and our own checks."""
    counts = ", ".join(f"{v} {sum(each.count(v) for each in chapters)}" for v in VERDICTS)
    checked = [each for chapter in chapters for claim in chapter.claims for each in claim.checked]
    own = [each for chapter in chapters for part in chapter.sections for each in part.own_checks]
    return (
        f"Claims: {counts}. Of their {len(checked)} checks, "
        f"{sum(not each.is_toothless for each in checked)} fail with the physics broken. "
        f"Our own checks: {sum(each.passes for each in own)} of {len(own)} pass."
    )


def worded(ours: Estimate) -> str:
    """A value and its interval, with the digits that the interval supports."""
    if math.isnan(ours.value):
        return "none"
    ours = Estimate(*np.round([ours.value, ours.low, ours.high], 9))  # Below that lies rounding.
    width = ours.high - ours.low
    if math.isnan(width) or width == 0:
        return f"{ours.value:.5g}"
    if not 1e-5 < width < math.inf:
        return f"{ours.value:.5g} [{ours.low:.5g}, {ours.high:.5g}]"
    places = max(0, 1 - math.floor(math.log10(width)))
    return f"{ours.value:z.{places}f} [{ours.low:z.{places}f}, {ours.high:z.{places}f}]"


def _line(checked: Checked) -> str:
    check = checked.check
    line = f"{check.text}: {worded(checked.ours)}; wanted {check.rule.text}"
    if check.broken_by and checked.broken:
        line += f"; with {check.broken_by.text}: {worded(checked.broken)}"
    return f"FAILS ({checked.fault}) {line}" if checked.fault else line


def _study_record(section: Section) -> dict[str, Any]:
    claims = [
        {
            "claim": judged.claim.text,
            "verdict": judged.verdict,
            "calibrated": judged.claim.calibrated or None,
            "explanation": judged.explanation or None,
            "checks": [*map(_check_record, judged.checked)],
        }
        for judged in section.claims
    ]
    return {
        "title": section.title,
        "claims": claims,
        "own_checks": [*map(_check_record, section.own_checks)],
        "findings": [{"finding": text, "ours": _numbers(ours)} for text, ours in section.findings],
        "errors": list(section.errors),
    }


def _check_record(checked: Checked) -> dict[str, Any]:
    check = checked.check
    return {
        "check": check.text,
        "ours": _numbers(checked.ours),
        "criterion": check.rule.text,
        "passes": checked.passes,
        "broken_by": check.broken_by.text if check.broken_by else None,
        "broken": _numbers(checked.broken) if checked.broken else None,
        "fault": checked.fault or None,
    }


def _numbers(ours: Estimate) -> dict[str, float | None]:
    plain = {name: float(v) if math.isfinite(v) else None for name, v in asdict(ours).items()}
    return plain | {"seeds": int(ours.seeds)}
