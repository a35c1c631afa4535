"""Markdown tables, and the marked places in the docs where they go."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crowd_gym.files.safe_writing import writing

DOCS = Path(__file__).parents[1] / "docs"


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay out rows that have the same keys. Numbers get three significant digits."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(_cell, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def with_section(page: str, name: str, text: str, *, keep_rows: bool = False) -> str:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`.

    With `keep_rows` both are tables, and the old rows stay unless a new one has their first cell.
    """

    def replace(marks: re.Match[str]) -> str:
        return f"{marks[1]}{_merged(marks[2], text) if keep_rows else text}\n{marks[3]}"

    marked = re.compile(f"(<!-- {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.DOTALL)
    page, count = marked.subn(replace, page)
    if count != 1:
        raise LookupError(f"The page must have one place marked {name!r}, but has {count}.")
    return page


def rewrite_section(path: Path, name: str, text: str, *, keep_rows: bool = False) -> None:
    """Apply `with_section` to a file."""
    page = with_section(path.read_text("utf-8"), name, text, keep_rows=keep_rows)
    with writing(path, overwrite=True) as draft:
        draft.write_text(page, "utf-8")


def _merged(old: str, new: str) -> str:
    if new and old.splitlines()[:1] != new.splitlines()[:1]:
        raise LookupError("The table's columns have changed, so none of its rows can be kept.")
    return "\n".join((_rows_by_name(old) | _rows_by_name(new)).values())


def _rows_by_name(table: str) -> dict[str, str]:
    """A row whose first cell is empty goes with the one above."""
    groups = re.split(r"\n(?=\| [^ |])", table.strip())
    return {group.split("|")[1]: group for group in groups if group}


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,g}"
    return "" if value is None else str(value).replace("|", "\\|")
