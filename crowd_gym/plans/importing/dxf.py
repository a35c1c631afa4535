"""Open a DXF drawing, and unpack its layers and blocks."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from crowd_gym.errors import CrowdGymError, FileError, SettingError, import_extra
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.files.text import read_bytes, read_text
from crowd_gym.files.toml_files import located
from crowd_gym.limits import MAX_DRAWING_BYTES, MAX_NESTING, check_limit
from crowd_gym.plans.importing.entities import (
    Curve,
    check_size,
    corners_in,
    decoded,
    flattened,
    placed,
)
from crowd_gym.settings import require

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
    8: ("microinches", 2.54e-8),
    9: ("mils", 2.54e-5),
    10: ("yards", 0.9144),
    11: ("angstroms", 1e-10),
    12: ("nanometres", 1e-9),
    13: ("micrometres", 1e-6),
    14: ("decimetres", 0.1),
    15: ("decametres", 10.0),
    16: ("hectometres", 100.0),
    17: ("gigametres", 1e9),
    18: ("astronomical units", 1.496e11),
    19: ("light years", 9.461e15),
    20: ("parsecs", 3.086e16),
    21: ("US survey feet", 1200 / 3937),
    22: ("US survey inches", 100 / 3937),
    23: ("US survey yards", 3600 / 3937),
    24: ("US survey miles", 6_336_000 / 3937),
}


class Drawing:
    """The model space of a DXF file."""

    def __init__(self, document: Any, declares_unit: bool) -> None:
        self._document = document
        code = document.header.get("$INSUNITS", 0) if declares_unit else 0
        self.unit = _UNITS.get(code)
        """Its name, and its size in metres."""
        self._hidden = {
            decoded(layer.dxf.name).lower(): "frozen" if layer.is_frozen() else "off"
            for layer in document.layers
            if layer.is_frozen() or layer.is_off()
        }
        # The model's layout may have any name, but its block has only this one.
        self._space = document.blocks.get("*Model_Space")
        self._spellings: dict[str, str] = {}
        self.layers: dict[str, Counter[str]] = defaultdict(Counter)
        """The layers in use, and how many entities of each type they have. A block's count once."""
        self.unread: Counter[tuple[str, str]] = Counter()
        """By layer and type, the entities that `curves` was asked for and could not read."""
        self.adopted: dict[str, str] = {}
        """The layers that `curves` met within a block, and the layer that it gave them."""
        self._count_layers()

    def hidden(self, layer: str) -> str:
        """Say "off" or "frozen", or nothing for a layer that is shown."""
        return self._hidden.get(layer.lower(), "")

    def curves(self, wanted: Collection[str], skipped: Collection[str] = ()) -> list[Curve]:
        """Everything on some layers.

        Within a block that is placed on one of them, other layers count as that one, unless they
        are hidden or skipped.
        """
        blocks: dict[tuple[str, str], list[Curve]] = {}
        self.unread.clear()
        self.adopted.clear()

        def layer_within(outer: str, own: str) -> str:
            if own == "0":
                return outer or own
            if outer not in wanted or own in wanted or own in skipped or self.hidden(own):
                return own
            self.adopted[own] = outer
            return outer

        def within(
            entities: Iterable[Any], outer: str, open_blocks: tuple[str, ...]
        ) -> list[Curve]:
            found: list[Curve] = []
            corners = 0
            for entity in (each for each in entities if not each.dxf.get("invisible", 0)):
                layer, new = layer_within(outer, self._layer_of(entity)), []
                if entity.dxftype() == "INSERT":
                    if layer in wanted or self.hidden(layer) != "frozen":
                        new = placed(entity, block(entity.dxf.name, layer, open_blocks))
                        new += within(entity.attribs, layer, open_blocks)
                elif layer in wanted:
                    if (read := flattened(entity, layer)) is None:
                        self.unread[layer, entity.dxftype()] += 1
                    new = read or []
                found += new
                corners += corners_in(new)
                check_size(len(found), corners)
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
                curves = within(self._space, "", ())
        except CrowdGymError:
            raise
        except Exception as error:
            # ezdxf checks an entity only when it is used, and then raises whatever comes up.
            raise SettingError(f"The drawing is damaged: {error!s:.200}") from error
        for curve in curves:
            is_finite = bool((abs(curve.points) < _FURTHEST).all())
            require(is_finite, f"A coordinate on the layer {curve.layer!r:.60} is not finite.")
        return curves

    def _layer_of(self, entity: Any) -> str:
        """Layers that differ only in letter case are one."""
        name = decoded(entity.dxf.get("layer", "0"))
        return self._spellings.setdefault(name.lower(), name)

    def _count_layers(self) -> None:
        waiting, seen = [self._space], set()
        while waiting:
            for entity in (owner := waiting.pop()) or ():
                # In a block, layer 0 stands for the layer on which the block is placed.
                if (layer := self._layer_of(entity)) != "0" or owner is self._space:
                    self.layers[layer][entity.dxftype()] += 1
                if entity.dxftype() == "INSERT" and (name := entity.dxf.name) not in seen:
                    seen.add(name)
                    waiting.append(self._document.blocks.get(name or ""))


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
        check_size(entities, points)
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
