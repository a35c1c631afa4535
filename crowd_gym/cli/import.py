"""`crowd-gym import`: a scenario, and a picture of it, from a drawing or a map."""

import argparse
import contextlib
import dataclasses
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crowd_gym.cli import options
from crowd_gym.cli.output import print_json, print_table, readable
from crowd_gym.core.registry import env_ids
from crowd_gym.errors import FileError, SettingError
from crowd_gym.files.safe_writing import check_writable, writing

if TYPE_CHECKING:
    from crowd_gym.plans.importing import Imported

_ROLES = {
    "walkable": "that is floor",
    "obstacles": "of walls or other obstacles",
    "exits": "of doors or exits",
    "crowds": "of crowds",
    "skip": "to leave out",
}


def add_parser(subparsers: options.Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "make a scenario from a DXF drawing, or a GeoJSON or WKT map"
    parser = subparsers.add_parser("import", help=summary, description=summary)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .dxf, .geojson or .wkt file")
    add("--out", type=Path, metavar="FILE", help="the .toml to write (default: FILE's name, here)")
    add("--level", help="the level to take, if the file has several")
    add("--unit", help="m, cm, mm, in or ft, if the file declares none or a wrong one")
    add("--crs", help="a map's coordinate system, such as EPSG:3857, on the same terms")
    for role, what in _ROLES.items():
        text = f"a further layer, or tag such as key=value, {what}; may be repeated, and hold *"
        add(f"--{role}", action="append", metavar="NAME", help=text)
    add("--open-rooms", action="store_true", help="make floor of a map's rooms that have doors")
    add("--gap", type=float, metavar="M", help="the widest gap to close (default: 0.02 m)")
    add("--wall-width", type=float, metavar="M", help="the thickness of walls drawn as one line")
    options.add_overwrite(parser)
    options.add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Import, write every file or none, and say what was done."""
    from crowd_gym.cli.import_picture import save_picture
    from crowd_gym.plans.importing import Choices, import_file
    from crowd_gym.plans.importing.scenario import scenario_files, what_to_add

    out = args.out or Path(f"{args.file.stem}.toml")
    if out.suffix.lower() != ".toml":
        raise SettingError(f"{out}: a scenario's name must end in .toml.")
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(Choices)}
    choices = Choices(**{name: value for name, value in given.items() if value is not None})
    check_writable(out, overwrite=args.overwrite)
    imported = import_file(args.file, choices)
    env_id = max(each for each in env_ids() if each.startswith("CrowdEvacuation-"))
    texts = scenario_files(imported, out.name, args.file.name, env_id)
    picture = out.with_suffix(".png")
    with contextlib.ExitStack() as stack:
        drafts = {}
        for path in (*map(out.with_name, texts), picture):
            if path.exists() and path.samefile(args.file):
                raise FileError(f"{path}: this would replace the file itself. Give another --out.")
            drafts[path.name] = stack.enter_context(writing(path, overwrite=args.overwrite))
        for name, text in texts.items():
            drafts[name].write_text(text, encoding="utf-8")
        save_picture(imported, drafts[picture.name])
    to_do = what_to_add(imported) + _faults(imported, out)
    files = {"scenario": out, "picture": picture}
    notes = {"repairs": imported.notes.repairs, "left_out": imported.notes.left_out, "to_do": to_do}
    if args.json:
        print_json(_figures(imported) | notes | {"files": files})
        return
    print_table(_figures(imported).items())
    for title, lines in notes.items():
        if lines:
            print(f"\n{title.replace('_', ' ').capitalize()}:")
            print(*(f"- {readable(line)}" for line in lines), sep="\n")
    print(f"\nSaved {out}. Check its picture, {picture}.")
    print(f"Then: crowd-gym run {shlex.quote(str(out))}")


def _figures(imported: "Imported") -> dict[str, Any]:
    from crowd_gym.plans.importing.scenario import head_count
    from crowd_gym.plans.parsing import simple_parts

    storeys = imported.storeys
    return {
        "area_m2": round(sum(each.floor.area for each in storeys), 2),
        "floors": len(storeys),
        "pieces": sum(len(simple_parts(each.floor)) for each in storeys),
        "stairs": len(imported.flights),
        "obstacles": sum(each.obstacles for each in storeys),
        "exits": sum(len(each.exits) for each in storeys),
        "crowds": sum(len(each.crowds) for each in storeys),
        "journeys": len(imported.routes),
        "people": sum(head_count(crowd, each) for each in storeys for crowd in each.crowds),
    }


def _faults(imported: "Imported", scenario: Path) -> list[str]:
    """Why a scenario that has exits and crowds still won't open, such as a stair in mid-air."""
    from crowd_gym.plans.reading import as_plan

    if all(any(getattr(each, kind) for each in imported.storeys) for kind in ("exits", "crowds")):
        try:
            as_plan(scenario)
        except (FileError, SettingError) as error:
            return [str(error)]
    return []
