"""`crowd-gym measure`: flow, density and speed from a trajectory file."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from crowd_gym.cli.options import Subparsers, add_json, add_trajectory_units
from crowd_gym.cli.output import print_json, print_table, readable
from crowd_gym.errors import SettingError

if TYPE_CHECKING:
    from crowd_gym.trajectories import Trajectory

_UNITS = {
    "flow": "people/s",
    "steady_flow": "people/s, from the 10% crossing to the 90% one",
    "density": "people/m2",
    "speed": "m/s",
    "frame_rate": "frames/s",
}


def add_parser(subparsers: Subparsers) -> argparse.ArgumentParser:
    """Declare the command."""
    summary = "measure flow, density and speed in a trajectory file"
    parser = subparsers.add_parser("measure", help=summary, description=summary)
    parser.add_argument(
        "file", metavar="FILE", help="PeTrack text, CSV, HDF5 or a simulator's export"
    )
    parser.add_argument(
        "--line",
        type=_four_numbers,
        metavar="X1,Y1,X2,Y2",
        help="count crossings of this segment, given in metres, over the whole file",
    )
    parser.add_argument(
        "--area",
        type=_four_numbers,
        metavar="XMIN,YMIN,XMAX,YMAX",
        help="measure density and speed in this rectangle, given in metres",
    )
    parser.add_argument(
        "--frames",
        type=_frame_range,
        metavar="A:B",
        help="limit density and speed to these frames, both included (default: all)",
    )
    parser.add_argument("--floor", metavar="NAME", help="the floor or stair of --line and --area")
    add_trajectory_units(parser)
    add_json(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    """Measure, and print the result."""
    from crowd_gym.metrics import trajectory as metrics
    from crowd_gym.trajectories import read_trajectory

    if args.frames and not args.area:
        raise SettingError("--frames limits density and speed, so it needs --area.")
    trajectory = read_trajectory(args.file, args.unit, args.frame_rate, columns=args.columns)
    ids, frames, positions = trajectory.ids, trajectory.frames, trajectory.positions
    rate, recorded = trajectory.frame_rate, (int(frames.min()), int(frames.max()))
    result: dict[str, Any] = {"people": trajectory.people}
    floor = _only_floor_in_reach(trajectory, args) if args.floor is None else args.floor
    among = None if floor is None else trajectory.on_floor(floor)
    result |= {} if floor is None else {"floor": floor}
    if args.line:
        times = metrics.crossing_frames(ids, frames, positions, line=args.line, among=among) / rate
        result |= {"crossings": len(times), "flow": metrics.mean_flow(times)}
        result |= {"steady_flow": metrics.steady_flow(times)}
    if args.area:
        first, last = args.frames or (None, None)
        window = (recorded[0] if first is None else first, recorded[1] if last is None else last)
        where = {"area": args.area, "window": window, "among": among}
        result["density"] = metrics.area_density(frames, positions, ids=ids, **where)
        result["speed"] = metrics.area_speed(ids, frames, positions, frame_rate=rate, **where)
    result["frame_rate"] = rate
    if args.json:
        print_json(dict.fromkeys(["people", "crossings", "flow", "density", "speed"]) | result)
        return
    print_table((name, value, _UNITS.get(name, "")) for name, value in result.items())
    (left, bottom), (right, top) = (
        map(readable, end(axis=0)) for end in (positions.min, positions.max)
    )
    print(
        f"\nThe file covers frames {recorded[0]}:{recorded[1]}, "
        f"x from {left} to {right} m and y from {bottom} to {top} m."
    )
    if trajectory.floor_names:
        print(f"Its floors are: {readable(', '.join(trajectory.floor_names))}.")
    if not (args.line and args.area):
        print("--line gives crossings and flow; --area gives density and speed.")


def _only_floor_in_reach(trajectory: "Trajectory", args: argparse.Namespace) -> str | None:
    """The floor on which people pass the line or the area. If there are several, ask."""
    from crowd_gym.metrics.trajectory import area_density, crossing_frames

    ids, frames, positions = trajectory.ids, trajectory.frames, trajectory.positions

    def is_reached(name: str) -> bool:
        rows = trajectory.on_floor(name)
        if args.line and len(crossing_frames(ids, frames, positions, line=args.line, among=rows)):
            return True
        return bool(args.area and area_density(frames, positions, area=args.area, among=rows))

    reached = list(filter(is_reached, trajectory.floor_names))
    if len(reached) > 1:
        raise SettingError(
            f"{args.file}: people pass there on several floors. Choose one with --floor: "
            f"{readable(', '.join(reached))}."
        )
    return reached[0] if reached else None


def _four_numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(f"give four numbers, as in -1,0,1.5,2, not {text!r}")
    return numbers


def _frame_range(text: str) -> tuple[int | None, int | None]:
    try:
        first, last = (int(part) if part.strip() else None for part in text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give two frames, as in 200:700, not {text!r}") from None
    if first is not None and last is not None and first > last:
        raise argparse.ArgumentTypeError(f"{text} runs backwards")
    return first, last
