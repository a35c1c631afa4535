"""The table with which `crowd-gym run` ends."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from crowd_gym.cli.output import print_table

if TYPE_CHECKING:
    from crowd_gym.core.scene import Scene


def print_summaries(summaries: Sequence[Mapping[str, Any]], scene: "Scene") -> None:
    """Print a column for each run, and beside them what the scene says each figure means."""
    columns = [dict(flattened(summary)) for summary in summaries]
    rows = [
        [name, *(column.get(name) for column in columns), _meaning(name, scene)]
        for name in columns[0]
    ]
    print_table(rows, "  ")


def _meaning(name: str, scene: "Scene") -> str:
    return scene.time_unit if "time" in name.split("_") else scene.plots.get(name, "")


def flattened(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, under its joined names."""
    for name, value in summary.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{name}: ")
        else:
            yield prefix + name, value
