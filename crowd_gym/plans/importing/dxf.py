"""Open a DXF drawing, and flatten its entities and blocks into chains of points."""

import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.arrays import Floats
from crowd_gym.errors import CrowdGymError, FileError, SettingError, import_extra
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes, read_text
from crowd_gym.files.toml_files import located
from crowd_gym.limits import (
    MAX_DRAWING_BYTES,
    MAX_DRAWING_CORNERS,
    MAX_DRAWING_SHAPES,
    MAX_NESTING,
    check_limit,
)
from crowd_gym.settings import require

_CHAINS = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_FACES = ("SOLID", "TRACE", "3DFACE")
_EDGES_PER_QUARTER_TURN = 32
_FURTHEST = 1e12
# By the numbers of $INSUNITS.
_UNITS = {
    1: ("inches", 0.0254),
    2: ("feet", 0.3048),
    3: ("miles", 1609.344),
    4: ("millimetres", 1e-3),
    5: ("centimetres", 1e-2),
    6: ("metres", 1.0),
    7: ("kilometres", 1e3),
    10: ("yards", 0.9144),
    13: ("micrometres", 1e-6),
    14: ("decimetres", 0.1),
    21: ("US survey feet", 1200 / 3937),
}


class Curve(NamedTuple):
    """One entity, where it appears in the drawing."""

    layer: str
    points: Floats
    """(n, 3). A closed curve ends where it starts."""
    is_round: bool = False
    width: float = 0.0
    text: str = ""
    """A label's words. It has one point."""
    holes: tuple[Floats, ...] = ()
    """A hatch's further loops."""


class Drawing:
    """The model space of a DXF file."""

    def __init__(self, document: Any, declares_unit: bool) -> None:
        self._document = document
        code = document.header.get("$INSUNITS", 0) if declares_unit else 0
        self.unit = _UNITS.get(code)
        """Its name, and its size in metres."""
        self._hidden = {
            _decoded(layer.dxf.name).lower(): "frozen" if layer.is_frozen() else "off"
            for layer in document.layers
            if layer.is_frozen() or layer.is_off()
        }
        self.layers: Counter[str] = Counter()
        """The layers in use, and how many entities each has. A block's count once."""
        self.unread: Counter[tuple[str, str]] = Counter()
        """By layer and type, the entities that `curves` was asked for and could not read."""
        self._count_layers()

    def hidden(self, layer: str) -> str:
        """Say "off" or "frozen", or nothing for a layer that is shown."""
        return self._hidden.get(layer.lower(), "")

    def curves(self, wanted: Callable[[str], bool]) -> list[Curve]:
        """Everything on some layers. A block's entities on other layers take its own."""
        blocks: dict[tuple[str, str], list[Curve]] = {}
        self.unread.clear()

        def within(
            entities: Iterable[Any], outer: str, open_blocks: tuple[str, ...]
        ) -> list[Curve]:
            found: list[Curve] = []
            corners = 0
            for entity in entities:
                own = _decoded(entity.dxf.get("layer", "0"))
                is_shown = wanted(own) or not self.hidden(own)
                inherits = outer and (own == "0" or (is_shown and not wanted(own)))
                layer = outer if inherits else own
                new: list[Curve] = []
                if entity.dxf.get("invisible", 0):
                    continue
                if entity.dxftype() == "INSERT":
                    if wanted(layer) or self.hidden(layer) != "frozen":
                        new = _placed(entity, block(entity.dxf.name, layer, open_blocks))
                elif wanted(layer):
                    new = list(self._flattened(entity, layer))
                found += new
                corners += _corners(new)
                _check_size(len(found), corners)
            return found

        def block(name: str, layer: str, open_blocks: tuple[str, ...]) -> list[Curve]:
            require(name not in open_blocks, f"Its block {name!r:.60} contains itself.")
            check_limit("the depth of blocks within blocks", len(open_blocks), MAX_NESTING)
            if (name, layer) not in blocks:
                content = self._document.blocks.get(name)
                if content is None or content.block_record.is_xref:
                    self.unread[layer, f"block {name!r:.60} from another file"] += 1
                    content = ()
                blocks[name, layer] = within(content, layer, (*open_blocks, name))
            return blocks[name, layer]

        try:
            with np.errstate(all="ignore"):
                curves = within(self._document.modelspace(), "", ())
        except CrowdGymError:
            raise
        except Exception as error:
            # ezdxf checks an entity only when it is used, and then raises whatever comes up.
            raise SettingError(f"The drawing is damaged: {error!s:.200}") from error
        for curve in curves:
            is_finite = all((abs(each) < _FURTHEST).all() for each in (curve.points, *curve.holes))
            require(is_finite, f"A coordinate on the layer {curve.layer!r:.60} is not finite.")
        return curves

    def _count_layers(self) -> None:
        space = self._document.modelspace()
        waiting, seen = [space], set()
        while waiting:
            for entity in (owner := waiting.pop()) or ():
                # In a block, layer 0 stands for the layer on which the block is placed.
                if (layer := _decoded(entity.dxf.get("layer", "0"))) != "0" or owner is space:
                    self.layers[layer] += 1
                if entity.dxftype() == "INSERT" and (name := entity.dxf.name) not in seen:
                    seen.add(name)
                    waiting.append(self._document.blocks.get(name or ""))

    def _flattened(self, entity: Any, layer: str) -> Iterator[Curve]:
        paths, kind = import_extra("ezdxf.path", "import"), entity.dxftype()
        is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
        if kind in ("TEXT", "MTEXT"):
            spot = entity.dxf.insert if kind == "MTEXT" else entity.get_placement()[1]
            spot = spot if kind == "MTEXT" else entity.ocs().to_wcs(spot)
            if words := _decoded(entity.plain_text()).strip():
                yield Curve(layer, np.array([spot]), text=words)
        elif kind in ("HATCH", "MPOLYGON"):
            if loops := [_points(path, closed=True) for path in paths.from_hatch(entity) if path]:
                yield Curve(layer, loops[0], is_round=True, holes=tuple(loops[1:]))
        elif kind in (*_CHAINS, *_FACES) and not is_mesh:
            if kind in ("LWPOLYLINE", "POLYLINE"):
                _check_size(1, len(entity))
            if path := paths.make_path(entity):
                width = entity.dxf.const_width if kind == "LWPOLYLINE" else 0
                yield Curve(layer, _points(path, closed=kind in _FACES), path.has_curves, width)
        else:
            self.unread[layer, kind] += 1


def load_drawing(path: PathLike) -> Drawing:
    """Read a text or binary DXF file, or raise `FileError`."""
    ezdxf = import_extra("ezdxf", "import")
    data = read_bytes(path, MAX_DRAWING_BYTES)
    is_binary = data.startswith(b"AutoCAD Binary DXF")
    text = "" if is_binary else read_text(path, _code_page(data), MAX_DRAWING_BYTES).strip()
    if not (is_binary or text.startswith(("0", "999"))):
        raise FileError(f"{path}: this is not a DXF drawing.")
    if not (is_binary or re.search(r"\n\s*0\s*\nEOF\b", text)):
        raise FileError(f"{path}: this DXF drawing is cut short: it doesn't end in EOF.")
    text = re.sub(r"(?<![ \t])[ \t]++\n", "\n", text)
    # Parsing takes seconds for each megabyte, and counting none.
    codes = text.split("\n")[::2]
    points = codes.count(" 10") + codes.count("10")
    entities = codes.count("  0") + codes.count("0") - text.count("\nVERTEX\n")
    with located(str(path)):
        _check_size(entities, points)
    try:
        stream = io.StringIO(_with_proper_polylines(text + "\n"))
        document = ezdxf.readfile(path) if is_binary else ezdxf.read(stream)
        # ezdxf makes up a header for a file that has none.
        return Drawing(document, b"$INSUNITS" in data or "$INSUNITS" in text)
    except Exception as error:
        raise FileError(f"{path}: this DXF drawing is damaged: {error!s:.200}") from error


def _with_proper_polylines(text: str) -> str:
    """Scripts omit the version and subclass marks, and ezdxf then loses a polyline's layer."""

    def marked(entity: re.Match[str]) -> str:
        if "AcDbPolyline" in entity[1]:
            return entity[0]
        parts = {"5": [], "8": ["100\nAcDbEntity\n"], "": ["100\nAcDbPolyline\n"]}
        for pair, code in re.findall(r"( *(\S*).*\n.*\n)", entity[1]):
            part = "8" if code in ("8", "60", "67") else "5" if code == "5" else ""
            parts[part] += [pair] * (code != "100")
        return "\nLWPOLYLINE\n" + "".join(map("".join, parts.values()))

    text, count = re.subn(r"\nLWPOLYLINE\n((?:(?! *0 *\n).*\n.*\n)*+)", marked, text)
    if not count or re.search(r"\$ACADVER\s+1\s+AC10[1-9]", text):
        return text
    text = re.sub(r" *9\s+\$ACADVER\s+1\s+\S+ *\n", "", text, count=1)
    version = "HEADER\n9\n$ACADVER\n1\nAC1015\n"
    if "\nHEADER\n" in text:
        return text.replace("\nHEADER\n", f"\n{version}", 1)
    return f"0\nSECTION\n2\n{version}0\nENDSEC\n{text}"


def _code_page(data: bytes) -> str | None:
    """Drawings older than 2007 name their encoding, though some programs then write UTF-8."""
    named = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d{3,4})\s", data[:10_000], re.IGNORECASE)
    for encoding in ("utf-8", f"cp{int(named[1])}") if named else ():
        try:
            data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        return encoding
    return None


def _decoded(text: str) -> str:
    return re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)


def _points(path: Any, *, closed: bool) -> Floats:
    if path.has_curves:
        _check_size(1, sum(len(each) > 2 for each in path.commands()) * _EDGES_PER_QUARTER_TURN)
    is_finite = all(math.isfinite(each.magnitude) for each in path.control_vertices())
    require(is_finite, "A coordinate is not finite.")
    points = [each.xyz for each in path.flattening(math.inf, _EDGES_PER_QUARTER_TURN)]
    if closed or path.is_closed:
        points[-1:] = [points[0]] if path.is_closed else [points[-1], points[0]]
    return np.array(points)


def _placed(insert: Any, content: list[Curve]) -> list[Curve]:
    """A block's curves at each place of an insertion, which may be a grid."""
    if not content:
        return []
    _check_size(len(content) * insert.mcount, _corners(content) * insert.mcount)
    placed = []
    for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
        matrix = np.array(list(each.matrix44().rows()))
        turn, shift = matrix[:3, :3], matrix[3, :3]
        scale = math.sqrt(abs(np.linalg.det(turn[:2, :2])))
        placed += [
            curve._replace(
                points=curve.points @ turn + shift,
                width=curve.width * scale,
                holes=tuple(hole @ turn + shift for hole in curve.holes),
            )
            for curve in content
        ]
    return placed


def _corners(curves: list[Curve]) -> int:
    return sum(len(curve.points) + sum(map(len, curve.holes)) for curve in curves)


def _check_size(shapes: int, corners: int) -> None:
    check_limit("the number of shapes", shapes, MAX_DRAWING_SHAPES)
    check_limit("the number of corners", corners, MAX_DRAWING_CORNERS)
