"""Decide which of a drawing's layers play which role, or list them for the user to choose."""

import contextlib
import re
import shlex
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.errors import SettingError
from crowd_gym.plans.importing.choices import Choices, own_name, usual_role
from crowd_gym.plans.importing.dxf import Drawing
from crowd_gym.plans.importing.entities import Curve
from crowd_gym.plans.importing.imported import Notes
from crowd_gym.plans.parsing import Shape

# Whole words of a layer's name, in English and some other languages.
_WALLS = (
    r"\w*walls?|partitions?|\w*w(a|ä|ae)nd(en?)?|mauer\w*|murs?|cloisons?|muros?|muri|pared(es?)?|pareti"
    r"|стен\w*|墙体?"
)
_ARCHITECTS_WORDS = {
    "exits": r"\w*doors?|doorways?|openings?|entrances?|entry|t(ü|ue|u)r(en)?|portes?|puertas?"
    r"|portas?|deur(en)?|двер\w+|门",
    "obstacles": rf"{_WALLS}|cols?|columns?|pillars?|st(ü|ue)tzen?|win(dow)?s?|glaz(ing)?|fenster"
    r"|fen[eê]tres?|ventanas?|janelas?|finestre|окн\w|窗",
}
_ANNOTATION = (
    r"te?xt|anno\w*|notes?|dim\w*|iden|tags?|labels?|numbers?|grids?|axis|title\w*|border|frame"
    r"|defpoints|furn\w*|stem|foot\w*|found\w*|fndn|demo\w*|above|below|ovhd|head(ers?)?|elev\w*"
    r"|roof|ceiling|lights?|outdoors?|indoors?"
)
_MOST_LISTED = 60
_HARMLESS = ("DIMENSION", "LEADER", "MULTILEADER", "ATTDEF")


def architects_role(layer: str) -> str | None:
    """The role that a name such as "A-WALL", "Walls" or "A-DOOR" suggests."""
    if _has_word(layer, _ANNOTATION):
        return None
    return next(
        (role for role, words in _ARCHITECTS_WORDS.items() if _has_word(layer, words)), None
    )


def roles_of(drawing: Drawing, choices: Choices, notes: Notes) -> dict[str, str]:
    """The layers to read, each with its role or with "skip"."""
    shown = [layer for layer in drawing.layers if not drawing.hidden(layer)]
    roles = {layer: role for layer in shown if (role := usual_role(layer))}
    roles |= {layer: role for layer in drawing.layers if (role := choices.chosen_role([layer]))}
    if "walkable" in roles.values():
        return roles
    if any(usual_role(layer) == "walkable" and layer not in roles for layer in drawing.layers):
        raise no_floor(drawing, "Its floor's layer is hidden.")
    free = [layer for layer in shown if layer not in roles and layer.lower() != "defpoints"]
    if len(free) == 1 and _may_be_the_outline(free[0], drawing, roles):
        notes.guess(f"Took the only other layer, {free[0]!r}, for the floor.")
        return roles | {free[0]: "walkable"}
    known = {layer: role for layer in free if (role := architects_role(layer))}
    if "obstacles" not in roles.values() and not any(_has_word(each, _WALLS) for each in known):
        raise no_floor(drawing, "No layer that is shown is named as a floor or as walls.")
    for role, what in (("obstacles", "walls"), ("exits", "doors")):
        if names := ", ".join(repr(layer) for layer in known if known[layer] == role):
            notes.repair(f"Read as {what}, by name: {names:.600}.")
    return roles | known


def note_unused(drawing: Drawing, roles: dict[str, str], notes: Notes) -> None:
    """List the layers that were not read, and what could not be read on the others."""
    for layer, held in sorted(drawing.layers.items()):
        hidden = f", {drawing.hidden(layer)}" if drawing.hidden(layer) else ""
        called = f"the layer {layer!r} (entities: {held.total()}{hidden})"
        if layer in drawing.adopted:
            outer = drawing.adopted[layer]
            notes.guess(
                f"Within blocks on {outer!r}, read {layer!r} as that layer. --skip drops it."
            )
        elif (
            layer not in roles
            and not hidden
            and architects_role(layer)
            and _has_word(layer, _WALLS)
        ):
            notes.leave_out(f"{called}. If it holds walls, add it with --obstacles.")
        elif roles.get(layer, "skip") == "skip":
            notes.pass_over(called)
        elif roles[layer] in ("walkable", "obstacles") and (texts := held["TEXT"] + held["MTEXT"]):
            notes.pass_over(f"texts on the layer {layer!r} ({texts})")
    for (layer, kind), count in drawing.unread.items():
        is_harmless = kind in _HARMLESS or (kind == "POINT" and roles.get(layer) != "exits")
        note = notes.pass_over if is_harmless else notes.leave_out
        note(f"{kind} on the layer {layer!r} ({count}), which can't be read as an outline")


def no_floor(drawing: Drawing, cause: str) -> SettingError:
    """An error that lists the layers, with what each holds and a command to try."""
    if not drawing.layers:
        return SettingError("Its model space is empty.")
    curves: dict[str, list[Curve]] = defaultdict(list)
    # The list is of use without sizes too.
    with contextlib.suppress(SettingError):
        for curve in drawing.curves([each for each in drawing.layers if not drawing.hidden(each)]):
            curves[curve.layer] += [] if curve.text else [curve]
    fullest = sorted(drawing.layers, key=lambda layer: -drawing.layers[layer].total())
    lines = [_described(layer, drawing, curves[layer]) for layer in sorted(fullest[:_MOST_LISTED])]
    lines += [f"  and {len(fullest) - _MOST_LISTED} smaller ones"] * (len(fullest) > _MOST_LISTED)
    return SettingError(
        f"{cause} Choose the walls with --obstacles and the doors with --exits, or a floor's "
        "outline with --walkable. Its layers are:\n"
        + "\n".join(lines)
        + _suggestion(drawing, curves)
    )


def _has_word(layer: str, words: str) -> bool:
    parts = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own_name(layer)).lower())
    return any(re.fullmatch(words, part) for part in parts)


def _box(curves: Sequence[Curve]) -> Shape:
    points = [curve.points[:, :2] for curve in curves if not curve.text]
    return shapely.multipoints(np.concatenate(points)).envelope if points else shapely.Polygon()


def _may_be_the_outline(layer: str, drawing: Drawing, roles: dict[str, str]) -> bool:
    """With obstacles, it must reach round them. Else they are the walls, and it is furniture."""
    solid = [each for each in roles if roles[each] == "obstacles"]
    has_doors = any(architects_role(each) == "exits" for each in (layer, *roles))
    if solid and (has_doors or _has_word(layer, _ANNOTATION)):
        return False
    own, others = _box(drawing.curves([layer], drawing.layers)), _box(drawing.curves(solid))
    return bool(not own.is_empty and own.intersection(others).area >= 0.8 * others.area)


def _described(layer: str, drawing: Drawing, curves: Sequence[Curve]) -> str:
    held = [f"{count} {kind}" for kind, count in drawing.layers[layer].most_common(4)]
    if box := _box(curves):
        left, bottom, right, top = box.bounds
        held.append(f"{right - left:.4g} by {top - bottom:.4g} units")
    return f"  {layer:.80}: {', '.join([*held, *filter(None, [drawing.hidden(layer)])])}"


def _suggestion(drawing: Drawing, curves: dict[str, list[Curve]]) -> str:
    """Walls are as a rule the longest lines over the widest area, and doors have the most arcs."""
    hidden = [
        layer
        for layer in drawing.layers
        if usual_role(layer) == "walkable" and drawing.hidden(layer)
    ]
    if hidden:
        return f"\nTry: crowd-gym import FILE --walkable {shlex.quote(hidden[0])}"
    drawn = {
        name: each for name, each in curves.items() if each and not _has_word(name, _ANNOTATION)
    }
    if not drawn:
        return ""
    walls = max(
        drawn, key=lambda name: _box(drawn[name]).area * sum(c.line.length for c in drawn[name])
    )
    arcs = {
        name: sum(c.is_round and not c.line.is_closed for c in drawn[name])
        for name in drawn
        if name != walls
    }
    doors = max(arcs, key=lambda name: (architects_role(name) == "exits", arcs[name]), default=None)
    has_doors = doors is not None and (arcs[doors] or architects_role(doors) == "exits")
    exits = f" --exits {shlex.quote(str(doors))}" if has_doors else ""
    return f"\nTry: crowd-gym import FILE --obstacles {shlex.quote(walls)}{exits}"
