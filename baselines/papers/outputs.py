"""Judged papers as an HTML page, as JSON, as text for a terminal and as a part of the docs."""

import base64
import csv
import html
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2

import crowd_gym
from baselines.papers.claims import VERDICTS, Claim
from baselines.papers.estimates import Estimate
from baselines.papers.judging import Chapter, Section
from baselines.tables import rewrite_section
from crowd_gym.files.safe_writing import writing

FORMAT_VERSION = 1
QUICK = (
    "Quick form: it leaves out some runs and has fewer seeds than the criteria assume, so a "
    "verdict may be chance."
)
_ERRORS_SHOWN = 5
_COLUMNS = "study", "claim", "paper", "ours", "seeds", "criterion", "verdict"


def as_html(chapters: Sequence[Chapter], quick: bool) -> str:
    """One page that needs no other file."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters |= {"worded": worded, "base64": lambda data: base64.b64encode(data).decode()}
    return pages.get_template("report.html").render(
        chapters=chapters,
        warning=QUICK if quick else "",
        verdicts=VERDICTS,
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
    """A line for each claim and finding, and the paper's tally."""
    for section in chapter.sections:
        yield f"\n{chapter.name}: {section.title}"
        for claim in section.claims:
            verdict = "FAILS" if claim.fails else claim.verdict
            yield f"  {verdict:<11}{claim.text}: {worded(claim.ours)}; wanted {claim.rule.text}"
        yield from (f"  {'':<11}{text}: {worded(ours)}" for text, ours in section.findings)
        yield from (f"  RUN FAILED {error}" for error in section.errors[:_ERRORS_SHOWN])
    yield f"\n{chapter.name}: {_tally(chapter)}"


def publish(chapter: Chapter, page: Path) -> None:
    """Rewrite the paper's marked part of a page, and beside it `claims` and `images`."""
    rows = [_claim_row(part.title, claim) for part in chapter.sections for claim in part.claims]
    table = f"claims/{chapter.name}.csv"
    with (
        writing(page.parent / table, overwrite=True) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows([_COLUMNS, *rows])
    parts = [f"{_tally(chapter)} [Every claim and figure]({table})."]
    for picture in (each for part in chapter.sections for each in part.pictures if each.featured):
        path = f"images/{chapter.name}-{picture.name}.png"
        with writing(page.parent / path, overwrite=True) as draft:
            draft.write_bytes(picture.png)
        parts += [f"![{picture.name}]({path})", _escaped(picture.caption)]
    misses: dict[str, list[str]] = {}
    for claim in (each for part in chapter.sections for each in part.claims):
        if claim.verdict == "differs":
            misses.setdefault(claim.explanation or "Unexplained.", []).append(claim.text)
    if misses:
        notes = (f"- *{_escaped('; '.join(own))}.* {_escaped(why)}" for why, own in misses.items())
        parts += ["What differs:", "\n".join(notes)]
    rewrite_section(page, chapter.name, "\n\n".join(parts))


def worded(ours: Estimate) -> str:
    """A value and its interval, with the digits that the interval supports."""
    if math.isnan(ours.value):
        return "none"
    width = ours.high - ours.low
    if math.isnan(width) or width == 0:
        return f"{ours.value:.5g}"
    if not 1e-5 < width < math.inf:
        return f"{ours.value:.5g} [{ours.low:.5g}, {ours.high:.5g}]"
    places = max(0, 1 - math.floor(math.log10(width)))
    return f"{ours.value:z.{places}f} [{ours.low:z.{places}f}, {ours.high:z.{places}f}]"


def _tally(chapter: Chapter) -> str:
    counts = ", ".join(f"{verdict} {chapter.count(verdict)}" for verdict in VERDICTS)
    stale = f" ({chapter.stale_runs} made by earlier code)" if chapter.stale_runs else ""
    return f"Claims: {counts}. From {chapter.runs} runs{stale}, {chapter.cpu_seconds:.0f} s of CPU."


def _claim_row(study: str, claim: Claim) -> list[Any]:
    ours = worded(claim.ours), claim.ours.seeds or ""
    return [study, claim.text, claim.paper, *ours, claim.rule.text, claim.verdict]


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("*", "\\*")


def _study_record(section: Section) -> dict[str, Any]:
    claims = [
        {
            "claim": claim.text,
            "paper": claim.paper,
            "ours": _numbers(claim.ours),
            "criterion": claim.rule.text,
            "verdict": claim.verdict,
            "explanation": claim.explanation or None,
        }
        for claim in section.claims
    ]
    findings = [{"finding": text, "ours": _numbers(ours)} for text, ours in section.findings]
    return {"title": section.title, "claims": claims, "findings": findings} | {
        "errors": list(section.errors)
    }


def _numbers(ours: Estimate) -> dict[str, float | None]:
    plain = {name: float(v) if math.isfinite(v) else None for name, v in asdict(ours).items()}
    return plain | {"seeds": int(ours.seeds)}
