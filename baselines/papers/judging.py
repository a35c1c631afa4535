"""Run what some papers plan, and draw each study's claims and figures from its runs."""

import inspect
import io
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from baselines.papers.claims import Claim, Finding
from baselines.papers.drawing import STYLE
from baselines.papers.frame import Paper, Plan, Results, Runs, Study
from crowd_gym.sweeps import Job, Outcome, run_jobs
from crowd_gym.sweeps.jobs import code_digest

_DOTS_PER_INCH = 120
_BAR = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Picture(NamedTuple):
    """A figure, drawn."""

    name: str
    caption: str
    png: bytes
    featured: bool


@dataclass(frozen=True)
class Section:
    """A study, judged. If any of its runs failed, it has `errors` and nothing else."""

    title: str
    claims: Sequence[Claim] = ()
    findings: Sequence[Finding] = ()
    pictures: Sequence[Picture] = ()
    errors: Sequence[str] = ()


@dataclass(frozen=True)
class Chapter:
    """A paper, judged."""

    name: str
    citation: str
    sections: Sequence[Section]
    runs: int
    stale_runs: int
    """Those that other versions of the code made."""
    cpu_seconds: float

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def errors(self) -> list[str]:
        return [error for section in self.sections for error in section.errors]

    @property
    def passes(self) -> bool:
        return not self.errors and not any(claim.fails for claim in self.claims)

    def count(self, verdict: str) -> int:
        """The number of claims with a verdict."""
        return sum(claim.verdict == verdict for claim in self.claims)


def judge(papers: Mapping[str, Paper], quick: bool, **runner: Any) -> list[Chapter]:
    """Run all that isn't stored yet, in one pool. `runner` goes to `run_jobs`."""
    plans = {name: [study.plan(quick) for study in each.studies] for name, each in papers.items()}
    outcomes = _run(_jobs(*itertools.chain(*plans.values())), runner)
    chapters = []
    for name, paper in papers.items():
        planned = zip(paper.studies, plans[name], strict=True)
        sections = [_section(paper, study, plan, outcomes) for study, plan in planned if plan]
        ended = [(job, outcomes[job.key]) for job in _jobs(*plans[name])]
        stale = sum(end.reused and end.code != code_digest(job.function) for job, end in ended)
        seconds = sum(end.cpu_seconds for _, end in ended)
        chapters.append(Chapter(name, paper.citation, sections, len(ended), stale, seconds))
    return chapters


def _jobs(*plans: Plan) -> list[Job]:
    """Each job once, though set-ups may share some."""
    return list({job.key: job for plan in plans for jobs in plan.values() for job in jobs}.values())


def _run(jobs: Sequence[Job], runner: Mapping[str, Any]) -> dict[str, Outcome]:
    # Whole numbers, or rounding would carry the bar past its end.
    weights = {job.key: 1 + round(1000 * job.cost) for job in jobs}
    with tqdm(total=sum(weights.values()), bar_format=_BAR, smoothing=0, leave=False) as bar:
        bar.mininterval = 0.2 if bar.fp.isatty() else 15

        def advance(job: Job, outcome: Outcome) -> None:
            if outcome.reused:  # It takes no time, so it mustn't shorten the forecast.
                bar.total -= weights[job.key]
            else:
                bar.update(weights[job.key])

        return dict(zip(weights, run_jobs(jobs, on_outcome=advance, **runner), strict=True))


def _section(paper: Paper, study: Study, plan: Plan, outcomes: Mapping[str, Outcome]) -> Section:
    failed = [job for job in _jobs(plan) if outcomes[job.key].error]
    if failed:
        return Section(study.title, errors=[f"{j.inputs}: {outcomes[j.key].error}" for j in failed])
    results = {label: Runs([outcomes[job.key] for job in jobs]) for label, jobs in plan.items()}
    rows = list(study.claims(results))
    return Section(
        study.title,
        [row for row in rows if isinstance(row, Claim)],
        [row for row in rows if isinstance(row, Finding)],
        [_picture(draw, results, draw in paper.featured) for draw in study.figures],
    )


def _picture(draw: Callable[[Results], Figure], results: Results, featured: bool) -> Picture:
    full, small = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE):
        draw(results).savefig(full, format="png", dpi=_DOTS_PER_INCH)
    # A palette leaves a third of the size. Of Pillow's methods, this one keeps thin lines' colours.
    colours = Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    colours.save(small, "png", optimize=True)
    caption = " ".join((inspect.getdoc(draw) or "").split())
    return Picture(draw.__name__.strip("_").replace("_", "-"), caption, small.getvalue(), featured)
