"""Write a judged paper into the docs: its page's marked parts, its pictures and its table."""

import csv
import html
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from baselines.papers import NAMES
from baselines.papers.claims import VERDICTS, Checked, Judged
from baselines.papers.estimates import Estimate
from baselines.papers.judging import Chapter, Section
from baselines.papers.outputs import worded
from baselines.tables import markdown_table, rewrite_section
from crowd_gym.files.safe_writing import writing

_COLUMNS = "study", "claim", "verdict", "check", "ours", "seeds", "criterion", "met"
_COLUMNS_OF_BREAKS = "broken_by", "broken", "met_when_broken"


def publish(chapter: Chapter, docs: Path) -> None:
    """Each study goes to the mark that `mark_of` gives, and the misses to the mark `differs`."""
    page = docs / "papers" / f"{mark_of(chapter.name)}.md"
    for section in chapter.sections:
        for picture in section.pictures:
            with writing(docs / _picture_path(chapter, picture.name), overwrite=True) as draft:
                draft.write_bytes(picture.png)
        rewrite_section(page, mark_of(section.title), "\n\n".join(_study(chapter, section)))
    if chapter.claims:
        misses = [each for each in chapter.claims if each.verdict == "differs"]
        notes = [f"- *{_escaped(each.claim.text)}* {_escaped(each.explanation)}" for each in misses]
        rewrite_section(page, "differs", "\n".join(notes) or "Every claim holds.")
        _write_table(chapter, docs / "claims" / f"{chapter.name}.csv")
        rewrite_section(docs / "papers" / "README.md", "count", markdown_table(count(docs)))


def mark_of(title: str) -> str:
    """A title in lower case, with hyphens between its words."""
    return "-".join(re.findall(r"[a-z0-9]+", title.lower()))


def count(docs: Path) -> list[dict[str, Any]]:
    """From the published tables: a row of counts for each paper, and a last one for all."""
    paths = {path.stem: path for path in sorted((docs / "claims").glob("*.csv"))}
    tables = {
        f"[{name.title()}](../claims/{name}.csv)": _read_table(paths[name])
        for name in dict.fromkeys([*NAMES, *paths])
        if name in paths
    }
    tables["**All**"] = [row for rows in tables.values() for row in rows]
    return [{"Paper": name} | _counts(rows) for name, rows in tables.items()]


def _counts(rows: Sequence[dict[str, str]]) -> dict[str, int]:
    checks = [row for row in rows if row["claim"]]
    verdicts = list({row["claim"]: row["verdict"] for row in checks}.values())
    return {
        "Claims": len(verdicts),
        **{verdict.title(): verdicts.count(verdict) for verdict in VERDICTS},
        "Their checks": len(checks),
        "Fail when broken": sum(row["met_when_broken"] == "no" for row in checks),
        "Our own checks": len(rows) - len(checks),
    }


def _study(chapter: Chapter, section: Section) -> Iterator[str]:
    for picture in section.pictures:
        yield f"![{picture.name.replace('-', ' ')}](../{_picture_path(chapter, picture.name)})"
        yield _escaped(picture.caption)
        for judged in section.beside(picture):
            yield f"**Claim: {_escaped(judged.claim.text)}** {_verdict(judged)}"
            yield _checks("Check", judged.checked)
    if section.own_checks:
        if chapter.claims:
            yield "These controls and regression checks are our own, and count as no claim."
        yield _checks("Our own check", section.own_checks)
    if section.findings:
        yield markdown_table(
            [{"Further measurement": _escaped(t)} | _figure(ours) for t, ours in section.findings]
        )


def _verdict(judged: Judged) -> str:
    if judged.verdict == "calibrated":
        return f"This holds, with a calibration of {_escaped(judged.claim.calibrated)}."
    return (
        "This is reproduced."
        if judged.verdict == "reproduced"
        else "Our result [differs](#what-differs-and-why)."
    )


def _checks(title: str, checked: Sequence[Checked]) -> str:
    rows = []
    for each in checked:
        check = each.check
        row = {title: _escaped(check.text), **_figure(each.ours)}
        row |= {"Criterion": _escaped(check.rule.text), "Met": each.passes}
        if check.broken_by and each.broken:
            row["With the physics broken"] = f"{worded(each.broken)} with {check.broken_by.text}"
        rows.append(row)
    titles = dict.fromkeys(name for row in rows for name in row)
    return markdown_table([titles | row for row in rows])


def _figure(ours: Estimate) -> dict[str, Any]:
    return {"Ours": worded(ours), "Seeds": ours.seeds or ""}


def _write_table(chapter: Chapter, path: Path) -> None:
    rows = []
    for part in chapter.sections:
        groups = [(each.claim.text, each.verdict, each.checked) for each in part.claims]
        for claim, verdict, checked in [*groups, ("", "", part.own_checks)]:
            rows += [[part.title, claim, verdict, *_cells(each)] for each in checked]
    with writing(path, overwrite=True) as draft, draft.open("w", -1, "utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([_COLUMNS + _COLUMNS_OF_BREAKS, *rows])


def _cells(checked: Checked) -> list[Any]:
    check, said = checked.check, {True: "yes", False: "no"}
    cells = [check.text, *_figure(checked.ours).values(), check.rule.text, said[checked.passes]]
    if check.broken_by and checked.broken:
        return [*cells, check.broken_by.text, worded(checked.broken), said[checked.is_toothless]]
    return [*cells, "", "", ""]


def _read_table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def _picture_path(chapter: Chapter, name: str) -> str:
    return f"images/{mark_of(chapter.name)}-{name}.png"


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("*", "\\*")
