"""Markdown tables, and the marked places in the docs where they go."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crowd_gym.files import writing

DOCS = Path(__file__).parents[1] / "docs"


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay out rows that have the same keys. Numbers get three significant digits."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(_cell, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def with_section(page: str, name: str, text: str) -> str:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    marked = re.compile(f"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, count = marked.subn(lambda marks: f"{marks[1]}{text}\n{marks[2]}", page)
    if count != 1:
        raise LookupError(f"The page must have one place marked {name!r}, but has {count}.")
    return page


def rewrite_section(path: Path, name: str, text: str) -> None:
    """Apply `with_section` to a file."""
    page = with_section(path.read_text("utf-8"), name, text)
    with writing(path, overwrite=True) as draft:
        draft.write_text(page, "utf-8")


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,g}"
    return "" if value is None else str(value).replace("|", "\\|")
