"""The paper report, on made-up papers whose runs take no time."""

import base64
import csv
import importlib
import io
import json
import math
import sys
import types
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from baselines.__main__ import PAPERS, main
from baselines.papers import claims, estimates, judging, pages
from baselines.papers.claims import Break, Check, Checked, Claim, Finding, Judged
from baselines.papers.drawing import panels
from baselines.papers.estimates import Estimate
from baselines.papers.frame import Paper, Study
from baselines.papers.outputs import FORMAT_VERSION, QUICK, worded
from baselines.tables import DOCS
from crowd_gym.sweeps import Job, run_jobs, runner

from sweep_jobs import noted

MARKUP = '<script src="x.js">&"</script>'
SUNK = Break("the seeds sunk", {"seed": -9}, 2)


def seeds_figure(results):
    """Each seed's <b>number</b>."""
    figure, axes = panels(1, 1, height=1)
    axes.plot(results["only"]["seed"])
    return figure


class Desk:
    """Runs the report in a folder, and counts the runs that were really made."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.modules = folder, monkeypatch, {}
        self.log = folder / "log.txt"

    def add(self, name, rule, text="The mean seed", broken=False, broken_by=SUNK, known=""):
        def plan(quick):
            given = {"log": str(self.log), "name": name, "broken": broken}
            return {
                "only": [Job(noted, given | {"seed": k}) for k in range(2 if quick else 4)],
                "unread": [Job(noted, given | {"seed": 0, "name": "unread"})],
            }

        def measure(results):
            return estimates.mean(results["only"]["seed"])

        claim = Claim(text, seeds_figure, [Check(text, measure, rule, broken_by, known)])
        own = Check("Ours", measure, claims.above(0))
        findings = [Finding(text, Estimate(math.nan))]
        paper = Paper(
            text, [Study("Seeds", plan, [seeds_figure], [claim], [own], lambda _: findings)]
        )
        page = self.folder / "papers" / f"{name}.md"
        page.parent.mkdir(exist_ok=True)
        page.write_text(
            "Intro\n<!-- seeds -->\nold\n<!-- end -->\n<!-- differs -->\n<!-- end -->\n"
        )
        page.with_name("README.md").write_text("<!-- count -->\n<!-- end -->\n")
        self.monkeypatch.setitem(sys.modules, f"paper_{name}", types.SimpleNamespace(PAPER=paper))
        self.modules[name] = f"paper_{name}"

    def run(self, *words):
        argv = [*words, "--output", str(self.folder), "--workers", "1"]
        return main(argv, self.modules, self.folder)

    def read(self, name):
        text = (self.folder / name).read_text("utf-8")
        return json.loads(text) if name.endswith(".json") else text

    @property
    def runs_made(self):
        return len(self.log.read_text().splitlines())


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def desk(tmp_path, monkeypatch):
    return Desk(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("values", "calibrated", "known", "verdict", "fails"),
    [
        ((2, 2), "", "", "reproduced", False),
        ((2, 2), "a radius", "", "calibrated", False),
        ((2, 2), "", "Why.", "reproduced", False),
        ((2, 0), "", "", "differs", True),
        ((0, 2), "a radius", "", "differs", True),
        ((0, 0), "", "Why.", "differs", False),
    ],
)
def test_the_verdict_follows_from_the_worst_check(values, calibrated, known, verdict, fails):
    check = Check("The rise", None, claims.above(1), SUNK, known)
    checked = [Checked(check, Estimate(value), Estimate(0)) for value in values]
    judged = Judged(Claim("It rises.", seeds_figure, [check], calibrated), checked)
    assert (judged.verdict, any(each.fault for each in checked)) == (verdict, fails)
    assert (judged.explanation == "Why.") == (verdict == "differs" and not fails)


def test_a_claim_needs_a_way_to_fail():
    with pytest.raises(ValueError, match="breaks it"):
        Claim("It rises.", seeds_figure, [Check("The rise", None, claims.above(1))])


def test_a_check_that_passes_with_the_physics_broken_fails_the_report(desk, capsys):
    desk.add(
        "one", claims.above(1), broken_by=Break("no real change", {"seed": 7}, 2), known="Why."
    )
    assert desk.run() == 1
    assert "Of their 1 checks, 0 fail with the physics broken" in capsys.readouterr().out
    assert "passes with the physics broken" in desk.read("report.html")
    # Only the set-up that the check reads is run again.
    assert desk.log.read_text().split("\n")[-3:] == ["unread 0", "one 7", ""]


@pytest.mark.parametrize(
    ("rule", "met", "missed"),
    [
        (claims.above(1), 1.01, 1),
        (claims.below(1), 0.99, 1),
        (claims.at_least(1), 1, 0.99),
        (claims.at_most(1), 1, 1.01),
        (claims.between(1, 2), 2, 2.01),
        (claims.near(10, 1), 9.91, 9.89),
        (claims.covers(1), 1.4, 1.6),
        (claims.clearly_above(1), 1.6, 1.4),
        (claims.clearly_within(1), -0.4, -0.6),
    ],
    ids=lambda value: getattr(value, "text", None),
)
def test_each_rule_has_its_edge_and_nan_meets_none(rule, met, missed):
    verdicts = [rule.holds(Estimate(v, v - 0.5, v + 0.5)) for v in (met, missed, math.nan)]
    assert verdicts == [True, False, False]


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [(estimates.mean, 0), (lambda sample: estimates.share(sample > 0), 0.5)],
)
def test_intervals_hold_the_truth_19_times_in_20(estimate, truth):
    samples = np.random.default_rng(0).normal(size=(300, 20))
    assert 0.92 < np.mean([claims.covers(truth).holds(estimate(s)) for s in samples]) < 0.98


@pytest.mark.parametrize(
    ("ours", "text"),
    [
        (Estimate(114.23, 101.7, 129.9), "114 [102, 130]"),
        (Estimate(-0.0001, -0.1, 0.1), "0.00 [-0.10, 0.10]"),
        (Estimate(1.154321), "1.1543"),
        (Estimate(3, 2, math.inf), "3 [2, inf]"),
        (Estimate(math.nan), "none"),
    ],
)
def test_digits_follow_the_interval(ours, text):
    assert worded(ours) == text


@pytest.mark.parametrize(
    ("limit", "known", "status"), [(1, "", 0), (3, "", 1), (3, "Seeds start at 0.", 0)]
)
def test_only_an_unexplained_miss_fails(desk, limit, known, status):
    desk.add("one", claims.above(limit), known=known)
    assert desk.run() == status
    record = desk.read("report.json")
    assert (record["format"], record["quick"]) == (FORMAT_VERSION, False)
    assert record["passes"] == (status == 0)
    (study,) = record["papers"][0]["studies"]
    (claim,) = study["claims"]
    (check,) = claim["checks"]
    assert check["ours"] == pytest.approx(
        {"value": 1.5, "low": -0.554, "high": 3.554, "seeds": 4}, 0.01
    )
    assert (check["broken_by"], check["broken"]["value"]) == (SUNK.text, -9)
    assert [own["check"] for own in study["own_checks"]] == ["Ours"]
    assert claim["verdict"] == ("reproduced" if limit == 1 else "differs")
    assert claim["explanation"] == (None if limit == 1 else known or "Unexplained.")
    assert study["findings"][0]["ours"]["value"] is None
    assert known in desk.read("report.html")


def test_a_failed_run_fails_its_paper_and_loses_no_other(desk):
    desk.add("sound", claims.above(1))
    desk.add("broken", claims.above(1), broken=True)
    assert desk.run("--publish") == 1
    sound, broken = (paper["studies"][0] for paper in desk.read("report.json")["papers"])
    assert sound["claims"][0]["verdict"] == "reproduced"
    assert not broken["claims"] and len(broken["errors"]) == 5
    assert "A run failed" in desk.read("report.html")
    assert "reproduced" in desk.read("papers/sound.md") and "\nold\n" in desk.read(
        "papers/broken.md"
    )


def test_the_page_needs_no_other_file_and_names_stay_text(desk):
    desk.add("one", claims.Rule(MARKUP, lambda _: False), text=MARKUP, known=MARKUP)
    desk.run()
    page = Page(desk.read("report.html"))
    assert not page.tags & {"script", "link", "b"}
    assert page.text.count(MARKUP) == 7
    assert "url(" not in page.text and "@import" not in page.text
    anchor, picture = page.links
    kind, _, data = picture.partition(",")
    assert (anchor, kind) == ("#one", "data:image/png;base64")
    assert len(Image.open(io.BytesIO(base64.b64decode(data))).getcolors()) > 2


def test_the_quick_form_is_marked_and_its_runs_count_towards_the_full_one(desk, capsys):
    desk.add("one", claims.above(0))
    desk.run("--quick")
    assert QUICK in desk.read("report-quick.html") and QUICK in capsys.readouterr().out
    assert desk.read("report-quick.json")["quick"] and desk.runs_made == 4
    desk.run()
    assert QUICK not in desk.read("report.html") and desk.runs_made == 6


def test_an_interrupted_report_resumes(desk, monkeypatch):
    def stop_at_the_third(jobs, on_outcome, **options):
        def watch(job, _):
            if job.arguments["seed"] == 2:
                raise KeyboardInterrupt

        return run_jobs(jobs, on_outcome=watch, **options)

    desk.add("one", claims.above(1))
    with monkeypatch.context() as patch:
        patch.setattr(judging, "run_jobs", stop_at_the_third)
        assert desk.run() == 130
    assert desk.runs_made == 3 and not (desk.folder / "report.html").exists()
    assert desk.run() == 0
    assert desk.runs_made == 6


def test_runs_of_earlier_code_are_reused_only_if_asked_and_then_it_says_so(desk, monkeypatch):
    desk.add("one", claims.above(1))
    desk.run()
    for module in (runner, judging):
        monkeypatch.setattr(module, "code_digest", lambda _: "edited")
    desk.run("--reuse-stale")
    assert desk.runs_made == 6 and "6 of 6 runs were made by earlier" in desk.read("report.html")
    desk.run()
    assert desk.runs_made == 12 and "earlier code" not in desk.read("report.html")


def test_one_paper_runs_and_is_published_alone(desk):
    desk.add("one", claims.above(3), text=f"|S| {MARKUP}", known="Seeds start at 0.")
    desk.modules["other"] = "never.imported"
    assert desk.run("one", "--publish") == 0
    page = desk.read("papers/one.md")
    assert page.startswith("Intro\n") and "old" not in page
    assert "* Seeds start at 0." in page and "-9 with the seeds sunk" in page
    row, own = csv.DictReader(desk.read("claims/one.csv").splitlines())
    assert (row["claim"], row["verdict"], own["claim"]) == (f"|S| {MARKUP}", "differs", "")
    assert "- *|S| &lt;script" in page and "<script" not in page
    assert "| **All** | 1 | 0 | 0 | 1 | 1 | 1 | 1 |" in desk.read("papers/README.md")
    assert "(../images/one-seeds-figure.png)" in page
    assert (desk.folder / "images/one-seeds-figure.png").exists()
    assert (desk.folder / "report-one.html").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["suzno"], "Did you mean 'suzuno'?"), (["--quick", "--publish"], "not allowed with")],
)
def test_bad_arguments_are_refused(words, message, capsys):
    with pytest.raises(SystemExit):
        main(words)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", PAPERS)
def test_each_paper_plans_seeds_from_zero_and_has_its_place_in_the_docs(name):
    paper = importlib.import_module(PAPERS[name]).PAPER
    figures = [figure for study in paper.studies for figure in study.figures]
    assert all(figure.__doc__ for figure in figures)
    assert len({figure.__name__ for figure in figures}) == len(figures)
    page = (DOCS / "papers" / f"{pages.mark_of(name)}.md").read_text("utf-8")
    for study in paper.studies:
        assert f"<!-- {pages.mark_of(study.title)} -->" in page
        for claim in study.claims:
            assert claim.figure in study.figures and claim.text in page
        quick, full = study.plan(True), study.plan(False)
        for label, jobs in full.items():
            assert [job.arguments["seed"] for job in jobs] == list(range(len(jobs)))
            assert quick.get(label, []) == jobs[: len(quick.get(label, []))]
        assert quick.keys() <= full.keys()


def test_every_published_check_fails_when_broken_and_the_readme_has_the_count():
    _, claimed, *verdicts, checks, failing, _ = pages.count(DOCS)[-1].values()
    assert checks == failing
    readme = " ".join((DOCS.parent / "README.md").read_text("utf-8").split())
    assert f"[{claimed} claims]" in readme
    assert (
        "{} reproduce, {} hold with a calibrated constant or reading, and {} differ".format(
            *verdicts
        )
        in readme
    )
