"""Word an imported file as a scenario that a person can read and edit."""

import json
import re
import textwrap
import urllib.parse
from collections.abc import Sequence

import shapely

from crowd_gym.files.text import is_one_line
from crowd_gym.files.toml_files import FORMAT_VERSION
from crowd_gym.limits import MAX_WALKERS
from crowd_gym.plans.importing.imported import Imported, Mark, Route, Storey
from crowd_gym.plans.importing.shapes import is_area
from crowd_gym.plans.parsing import Shape, simple_parts

_WIDTH = 100
_MOST_CORNERS_IN_PLACE = 600
_ASSUMED_PEOPLE_PER_M2 = 1.0
_BODY_RADIUS_M = 0.25
_MOST_NOTES = 40


def floor_name(level: str) -> str:
    """What a scenario calls a level."""
    return f"level {level}"


def scenario_files(imported: Imported, name: str, source: str, env_id: str) -> dict[str, str]:
    """The text of the scenario `name`, and of a file beside it for each floor too long to read."""
    files, is_building = {}, len(imported.storeys) > 1
    notes = [
        *imported.notes.repairs,
        *(f"Left out {each.removesuffix('.')}." for each in imported.notes.left_out),
    ]
    lines = _comment(f"Imported from {source}. All lengths are metres.")
    lines += [line for note in notes[:_MOST_NOTES] for line in _comment(f"- {note}")]
    lines += [f"format_version = {FORMAT_VERSION}", f'env = "{env_id}"']
    for storey in imported.storeys:
        walkable = _shape(storey.floor)
        if shapely.get_num_coordinates(storey.floor) > _MOST_CORNERS_IN_PLACE:
            level = urllib.parse.quote(storey.level, safe="") if is_building else ""
            beside = f"{name.rpartition('.')[0]}.floor{level}.wkt"
            files[beside], walkable = _wkt(storey.floor) + "\n", _text(beside)
        lines += ["", "[[plan.floors]]" if is_building else "[plan]"]
        if is_building:
            lines += [
                f"name = {_text(floor_name(storey.level))}",
                f"elevation = {storey.elevation}",
            ]
        lines += [f"walkable = {walkable}"]
    for flight in imported.flights:
        lines += ["", "[[plan.stairs]]", f"name = {_text(flight.name)}"]
        lines += [f'{key} = "{floor_name(getattr(flight, key))}"' for key in ("lower", "upper")]
        for key, end in (("foot", flight.foot), ("head", flight.head)):
            lines += [f"{key} = {shapely.get_coordinates(end).tolist()}"]
    for kind in ("exits", "waypoints", "crowds"):
        marks = [(storey, mark) for storey in imported.storeys for mark in getattr(storey, kind)]
        for storey, mark in marks:
            lines += ["", *_table(kind, mark, storey, is_building)]
            lines += _journey_of(mark, imported.routes) if kind == "crowds" else []
        if not marks and kind != "waypoints":
            lines += ["", f"# The file marks no {kind}. Add at least one, with its own area:"]
            storey = imported.storeys[0]
            lines += [f"# {line}" for line in _table(kind, _sample(storey), storey, is_building)]
    for route in imported.routes:
        lines += ["", "[[plan.journeys]]", f"name = {_text(route.name)}"]
        lines += [f"stages = [{', '.join(map(_text, route.stages))}]"]
    return {name: "\n".join(lines) + "\n", **files}


def what_to_add(imported: Imported) -> list[str]:
    """What the user must write or check before a run."""
    advice = [
        f"The file marks no {kind}: add [[plan.{kind}]], as the scenario's last comments show."
        for kind in ("exits", "crowds")
        if not any(getattr(storey, kind) for storey in imported.storeys)
    ]
    crowds = [(crowd, storey) for storey in imported.storeys for crowd in storey.crowds]
    if assumed := sum(head_count(crowd, storey) for crowd, storey in crowds if not crowd.count):
        advice += [
            f"Crowds with no count got one person a square metre, {assumed:,} in all: set each "
            "`count`."
        ]
    if len(imported.storeys) > 1 and not imported.flights:
        advice += ["No stair joins the floors: add [[plan.stairs]], and check each `elevation`."]
    return advice


def head_count(crowd: Mark, storey: Storey) -> int:
    """The crowd's own count, or one that surely fits."""
    room = storey.floor.intersection(crowd.shape).buffer(-_BODY_RADIUS_M).area
    return crowd.count or max(1, min(int(room * _ASSUMED_PEOPLE_PER_M2), MAX_WALKERS))


def _table(kind: str, mark: Mark, storey: Storey, is_building: bool) -> list[str]:
    lines = [f"[[plan.{kind}]]", f"name = {_text(mark.name)}"]
    lines += [f"floor = {_text(floor_name(storey.level))}"] * is_building
    if is_area(mark.shape):
        lines += [f"area = {_shape(mark.shape)}"]
    else:
        lines += [f"line = {shapely.get_coordinates(mark.shape).tolist()}"]
    if kind == "crowds":
        lines += [f"count = {head_count(mark, storey)}" + " # assumed" * (mark.count is None)]
    return lines


def _journey_of(crowd: Mark, routes: Sequence[Route]) -> list[str]:
    """A crowd in which several journeys start takes them in equal shares."""
    names = [_text(route.name) for route in routes if route.crowd == crowd.name]
    if len(names) < 2:
        return [f"journey = {name}" for name in names]
    return [f"journey = {{ {', '.join(f'{name} = {1 / len(names)}' for name in names)} }}"]


def _sample(storey: Storey) -> Mark:
    spot = max(simple_parts(storey.floor), key=lambda part: part.area).representative_point()
    x, y = round(spot.x), round(spot.y)
    return Mark(shapely.box(x - 1, y - 1, x + 1, y + 1), "example", 2)


def _wkt(shape: Shape) -> str:
    """With each ring on lines of its own."""
    rings = re.split(
        r"(?<=\),) ", shapely.to_wkt(shape, 4).replace(", ", ",\n").replace(",\n(", ", (")
    )
    whole = (ring.replace(" ", "\0").replace("\n", " ") for ring in rings)
    wrapped = (
        textwrap.fill(ring, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for ring in whole
    )
    return "\n".join(wrapped).replace("\0", " ")


def _shape(shape: Shape) -> str:
    text = _wkt(shape)
    return f'"""\n{text}"""' if "\n" in text else f'"{text}"'


def _text(text: str) -> str:
    return json.dumps(_printable(text), ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _printable(text: str) -> str:
    return "".join(each if is_one_line(each) else "?" for each in text)
