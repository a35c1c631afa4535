"""Run what some papers plan, then again with the physics broken, and judge each study."""

import inspect
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from baselines.papers.claims import Check, Checked, Finding, Judged
from baselines.papers.drawing import STYLE
from baselines.papers.frame import Paper, Plan, Results, Runs, Study
from crowd_gym.sweeps import Job, Outcome, run_jobs
from crowd_gym.sweeps.jobs import code_digest

_DOTS_PER_INCH, _COLOURS = 100, 64
_BAR = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Picture(NamedTuple):
    """A figure, drawn."""

    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Section:
    """A study, judged. If any of its runs failed, it has `errors` and nothing else."""

    title: str
    claims: Sequence[Judged] = ()
    own_checks: Sequence[Checked] = ()
    findings: Sequence[Finding] = ()
    pictures: Sequence[Picture] = ()
    errors: Sequence[str] = ()

    @property
    def checked(self) -> list[Checked]:
        return [*(each for claim in self.claims for each in claim.checked), *self.own_checks]

    def beside(self, picture: Picture) -> list[Judged]:
        """The claims that a picture tests."""
        return [each for each in self.claims if _name_of(each.claim.figure) == picture.name]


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
    def claims(self) -> list[Judged]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def errors(self) -> list[str]:
        return [error for section in self.sections for error in section.errors]

    @property
    def passes(self) -> bool:
        faults = (each.fault for section in self.sections for each in section.checked)
        return not self.errors and not any(faults)

    def count(self, verdict: str) -> int:
        """The number of claims with a verdict."""
        return sum(claim.verdict == verdict for claim in self.claims)


class _Noting(dict[Any, Runs]):
    """Results that note which set-ups a measure reads."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.read: set[Any] = set()

    def __getitem__(self, label: Any) -> Runs:
        self.read.add(label)
        return super().__getitem__(label)


class _Trial:
    """One study on its way to a verdict. `outcomes` fills up as the jobs are run."""

    def __init__(self, study: Study, plan: Plan, outcomes: Mapping[str, Outcome]) -> None:
        self.study, self.plan, self.outcomes = study, plan, outcomes
        self._measured: list[tuple[Checked, Plan]] = []

    @property
    def jobs(self) -> list[Job]:
        plans = [self.plan, *(broken for _, broken in self._measured)]
        return [job for plan in plans for jobs in plan.values() for job in jobs]

    @property
    def errors(self) -> list[str]:
        ended = ((job, self.outcomes[job.key]) for job in _distinct(self.jobs))
        return [f"{job.inputs}: {end.error}" for job, end in ended if end.error]

    def measure(self) -> None:
        """Take each check's figure, and plan the set-ups that it read again, broken."""
        if not self.errors:
            results = self._results(self.plan)
            self._measured = [self._measure(check, results) for check in self.study.checks]

    def section(self) -> Section:
        study = self.study
        if errors := self.errors:
            return Section(study.title, errors=errors)
        results = self._results(self.plan)
        checked = (
            each._replace(broken=each.check.measure(results | self._results(plan)))
            if plan
            else each
            for each, plan in self._measured
        )
        claims = [Judged(claim, [next(checked) for _ in claim.checks]) for claim in study.claims]
        pictures = [_picture(draw, results) for draw in study.figures]
        return Section(study.title, claims, list(checked), list(study.findings(results)), pictures)

    def _measure(self, check: Check, results: Results) -> tuple[Checked, Plan]:
        noting = _Noting(results)
        checked = Checked(check, check.measure(noting))
        if check.broken_by is None:
            return checked, {}
        _, changes, seeds = check.broken_by
        return checked, {
            label: [replace(j, arguments={**j.arguments, **changes}) for j in jobs[:seeds]]
            for label, jobs in self.plan.items()
            if label in noting.read
        }

    def _results(self, plan: Plan) -> dict[Any, Runs]:
        return {label: Runs([self.outcomes[j.key] for j in jobs]) for label, jobs in plan.items()}


def judge(papers: Mapping[str, Paper], quick: bool, **runner: Any) -> list[Chapter]:
    """Run all that isn't stored yet. `runner` goes to `run_jobs`."""
    outcomes: dict[str, Outcome] = {}
    trials = {
        name: [_Trial(each, plan, outcomes) for each in paper.studies if (plan := each.plan(quick))]
        for name, paper in papers.items()
    }
    everything = [trial for some in trials.values() for trial in some]
    outcomes |= _run(_jobs(everything), runner)
    for trial in everything:
        trial.measure()
    outcomes |= _run([job for job in _jobs(everything) if job.key not in outcomes], runner)
    chapters = []
    for name, paper in papers.items():
        sections = [trial.section() for trial in trials[name]]
        ended = [(job, outcomes[job.key]) for job in _jobs(trials[name])]
        stale = sum(end.reused and end.code != code_digest(job.function) for job, end in ended)
        seconds = sum(end.cpu_seconds for _, end in ended)
        chapters.append(Chapter(name, paper.citation, sections, len(ended), stale, seconds))
    return chapters


def _jobs(trials: Iterable[_Trial]) -> list[Job]:
    return _distinct(job for trial in trials for job in trial.jobs)


def _distinct(jobs: Iterable[Job]) -> list[Job]:
    """Each job once, though set-ups may share some."""
    return list({job.key: job for job in jobs}.values())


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


def _picture(draw: Callable[[Results], Figure], results: Results) -> Picture:
    full, small = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE):
        draw(results).savefig(full, format="png", dpi=_DOTS_PER_INCH)
    # A palette leaves a third of the size. Of Pillow's methods, this one keeps thin lines' colours.
    colours = Image.open(full).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    colours.save(small, "png", optimize=True)
    caption = " ".join((inspect.getdoc(draw) or "").split())
    return Picture(_name_of(draw), caption, small.getvalue())


def _name_of(draw: Callable[..., Any]) -> str:
    return draw.__name__.strip("_").replace("_", "-")
