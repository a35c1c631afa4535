"""A progress bar on stderr that suits both a terminal and a log file."""

import sys
from typing import Any


def progress_bar(total: float | None, description: str, unit: str = "step", **options: Any) -> Any:
    """Return a tqdm bar. In a log it redraws seldom, and not at all for a short job."""
    from tqdm import tqdm

    live = sys.stderr.isatty()
    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        file=sys.stderr,
        leave=False,
        dynamic_ncols=True,
        mininterval=0.1 if live else 5.0,
        delay=0.0 if live else 5.0,
        **options,
    )
