"""The JSON formats: Pathfinder's occupant history, and TrajNet++'s lines of tracks."""

import json
import re
from typing import Any

import numpy as np

from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.trajectories.rows import Rows, floor_in, numbered_floors


def read_json(path: PathLike, text: str) -> Rows:
    """Read either format. Both are in metres."""
    if re.search(r'"topography"\s*:\s*\{', text):
        raise FileError(
            f"{path}: this is a Vadere scenario, which describes a simulation and holds no "
            "trajectories. Run it in Vadere, and give the postvis.traj from its output folder."
        )
    is_trajnet = text.lstrip("{ \n\t").startswith(('"scene"', '"track"'))
    try:
        return _trajnet(text) if is_trajnet else _pathfinder(text)
    except json.JSONDecodeError as error:
        raise FileError(f"{path}: this is not valid JSON: {error}.") from error
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise FileError(
            f"{path}: this JSON holds neither Pathfinder's occupants nor TrajNet++'s tracks. "
            "If it is a floor, make a scenario of it with `crowd-gym import`."
        ) from None


def _pathfinder(text: str) -> Rows:
    def brief(item: dict[str, Any]) -> Any:
        # Most of a sample is not needed, and would fill the memory.
        if "position" not in item:
            return item
        place = item["position"]
        return place["x"], place["y"], place.get("z"), floor_in(item.get("location") or "")

    people = json.loads(text, object_hook=brief)
    samples = [(who, when, *at) for who, track in people.items() for when, at in track.items()]
    table = np.array([sample[:5] for sample in samples], float)
    floors: dict[str, int] = {}
    return Rows(
        table[:, 0],
        table[:, 1],
        table[:, 2:4],
        elevations=table[:, 4],
        usual_unit="m",
        timed=True,
        floors=numbered_floors([sample[5] for sample in samples], floors),
        floor_names=tuple(floors),
    )


def _trajnet(text: str) -> Rows:
    items = json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
    tracks = [item["track"] for item in items if "scene" not in item]
    table = np.array([[track[key] for key in "pfxy"] for track in tracks], float)
    # A scene's `fps` counts samples, which are several frames apart.
    stride = np.diff(table[np.lexsort((table[:, 1], table[:, 0])), 1])
    stride = np.median(stride[stride > 0]) if (stride > 0).any() else 1
    rates = {item["scene"].get("fps") for item in items if "scene" in item} - {None}
    declared = frozenset(float(rate * stride) for rate in rates)
    return Rows(table[:, 0], table[:, 1], table[:, 2:], frame_rates=declared, usual_unit="m")
