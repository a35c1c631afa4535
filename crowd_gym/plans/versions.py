"""Which keys each version of the scenario file added, and a digest that new keys leave alone."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import shapely

from crowd_gym.plans.parsing import Shape
from crowd_gym.plans.parts import Exit, Named

_VERSION_OF_KEY = {
    **dict.fromkeys(("floor", "closes_at", "max_flow", "knows", "population"), 2),
    **dict.fromkeys(("speed_up", "speed_down"), 2),
    **dict.fromkeys(("schedule", "capacity", "service_time", "one_way", "arrivals"), 3),
    **dict.fromkeys(("journey", "companions", "positions", "escalator"), 3),
}
"""The version of the scenario file that each key came with, if not the first."""


def newer_keys(part: Named, since: int = 2) -> list[str]:
    """The keys that a part was given, of those that came with a version of the file or later."""
    return [
        each.name
        for each in dataclasses.fields(part)
        if _VERSION_OF_KEY.get(each.name, 1) >= since and getattr(part, each.name) != each.default
    ]


def digest_of(walkable: Shape, cell: float | None, kinds: Sequence[Sequence[Named]]) -> str:
    """Twelve hexadecimal digits that change with any edit of a plan."""
    parts = [[_digested_fields(part) for part in kind] for kind in kinds]
    whole = json.dumps([walkable, cell, parts], default=_digested)
    return hashlib.sha256(whole.encode()).hexdigest()[:12]


def _digested_fields(part: Named) -> dict[str, Any]:
    """Newer keys count only when given, so that older plans keep their digests."""
    unused = set(_VERSION_OF_KEY) - set(newer_keys(part)) | set(part.derived_keys)
    unused |= {"line"} if isinstance(part, Exit) and part.line is None else set()
    return {key: value for key, value in vars(part).items() if key not in unused}


def _digested(value: Any) -> Any:
    if isinstance(value, shapely.Geometry):
        return value.wkb_hex
    return dict(value) if isinstance(value, Mapping) else vars(value)
