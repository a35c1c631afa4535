"""Crossings, flow, density and speed from tracks: rows of person, frame and position.

The rows may come in any order. The definitions are PedPy's, so that figures can be compared.
In a building, give `among=trajectory.on_floor(name)`, which says for each row whether it counts.
"""

import numpy as np
from numpy.typing import ArrayLike

from crowd_gym.arrays import Bools, Floats, Ints
from crowd_gym.errors import SettingError
from crowd_gym.metrics.inputs import as_numbers, as_points
from crowd_gym.settings import real_number, require, whole_number

# Rounding, as in a change of unit, must not move a point off a line or over an area's edge.
_TOLERANCE_M = 1e-9
_MOST_DROPPED = 10


def line_crossings(before: ArrayLike, after: ArrayLike, line: ArrayLike) -> Ints:
    """Tell which moves cross a line, and in which direction.

    Left is as seen from the line's first point, and a point on the line counts as left. So the sum
    of a walker's values is its net number of passages, wherever it stops.

    Args:
        before, after: (..., 2): where each move starts and ends.
        line: The two ends of the measurement line, in metres.

    Returns:
        For each move, +1 from left to right, -1 from right to left, and otherwise 0.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    start, end = as_numbers("before", before), as_numbers("after", after)
    require(start.shape == end.shape and end.shape[-1:] == (2,), "Moves must both be (..., 2).")
    start, end = _against(line, start), _against(line, end)
    change = (end[..., 1] < 0).astype(int) - (start[..., 1] < 0)
    return np.asarray(change * _meets_segment(start, end))


def crossing_frames(
    ids: ArrayLike,
    frames: ArrayLike,
    positions: ArrayLike,
    *,
    line: ArrayLike,
    among: ArrayLike | None = None,
) -> Ints:
    """Find when each person first crosses a line, in either direction.

    Someone who stops on the line crosses on leaving it forwards. A move counts if either of its
    ends is `among` the chosen rows.

    Args:
        ids, frames, positions: The rows of a trajectory, in any order.
        line: The two ends of the measurement line, in metres.
        among: (rows,): which rows count, such as those of `Trajectory.on_floor`. By default all do.

    Returns:
        The first frame past the line of each person who crosses it, in rising order.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    order, people, numbers, points = _tracks(ids, frames, positions)
    points = _against(line, points)
    sides, rows = np.sign(points[:, 1]), np.arange(len(points))
    first, _ = _track_ends(people)
    came_from = sides[np.maximum.accumulate(np.where((sides != 0) | (rows == first), rows, 0))]
    crossed = (sides[1:] != 0) & (sides[1:] != came_from[:-1]) & (people[1:] == people[:-1])
    chosen = _chosen(among, len(points))[order]
    crossed &= chosen[1:] | chosen[:-1]
    arrivals = rows[1:][crossed & _meets_segment(points[:-1], points[1:])]
    return np.sort(numbers[arrivals[np.unique(people[arrivals], return_index=True)[1]]])


def mean_flow(times: ArrayLike) -> float:
    """Compute the mean flow, (n - 1) / (last - first), from n crossing times.

    Args:
        times: The times at which people crossed a line, in seconds.

    Returns:
        The flow in people/s, or NaN if the crossings span no time.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.

    Examples:
        >>> mean_flow([10.0, 10.5, 11.0])
        2.0
    """
    ordered = np.sort(as_numbers("times", times, (None,)))
    if len(ordered) < 2 or ordered[-1] == ordered[0]:
        return np.nan
    return (len(ordered) - 1) / float(ordered[-1] - ordered[0])


def steady_flow(times: ArrayLike) -> float:
    """Compute the mean flow without the first and the last tenth of the people.

    Args:
        times: The times at which people crossed a line, in seconds.

    Returns:
        The flow in people/s, or NaN if those crossings span no time.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    ordered = np.sort(as_numbers("times", times, (None,)))
    return mean_flow(ordered[len(ordered) // 10 : len(ordered) * 9 // 10 + 1])


def track_velocities(
    ids: ArrayLike,
    frames: ArrayLike,
    positions: ArrayLike,
    *,
    frame_rate: float,
    frame_step: int = 5,
) -> Floats:
    """Estimate velocities from positions, by central differences along each person's track.

    The difference is one-sided near a track's ends, and spans the whole of a track that is too
    short for that. A gap in the frames counts as the time that it took.

    Args:
        ids, frames, positions: The rows of a trajectory, in any order.
        frame_rate: Frames per second.
        frame_step: How many samples before and after a row to look.

    Returns:
        (rows, 2) in m/s, in the order of the given rows. It is NaN for a person who was seen once.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    order, people, numbers, points = _tracks(ids, frames, positions)
    rate = real_number("frame_rate", frame_rate, 1e-6)
    step = whole_number("frame_step", frame_step, 1, 1e9)
    rows, (first, last) = np.arange(len(points)), _track_ends(people)
    early = np.where(rows - step >= first, rows - step, rows)
    late = np.where(rows + step <= last, rows + step, rows)
    early, late = np.where(early == late, (first, last), (early, late))
    seconds = np.where(late > early, (numbers[late] - numbers[early]) / rate, np.nan)
    velocities = np.empty_like(points)
    velocities[order] = (points[late] - points[early]) / seconds[:, None]
    return velocities


def area_density(
    frames: ArrayLike,
    positions: ArrayLike,
    *,
    area: ArrayLike,
    window: tuple[int, int] | None = None,
    among: ArrayLike | None = None,
    ids: ArrayLike | None = None,
) -> float:
    """Measure the classic density: the mean number of people in an area, divided by its size.

    The mean is over the frames of the window that lie within the recording, including empty ones.
    In a recording of every k-th frame, the other frames were never seen, so they don't count.

    Args:
        frames, positions: The rows of a trajectory, in any order.
        area: The measurement area as left, bottom, right and top, in metres.
        window: The first and the last frame to use. By default all are used.
        among: (rows,): which rows count, such as those of `Trajectory.on_floor`. By default all do.
        ids: (rows,): if given, frames that a camera dropped in the middle of a track don't count.

    Returns:
        The density in people/m2, or NaN if there is no frame.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    points = as_points(positions)
    numbers = _whole("frames", frames, len(points))
    inside, size, frame_count = _select(numbers, points, area, window)
    if ids is not None:
        frame_count -= _dropped_frames(ids, numbers, points, window)
    heads = int((inside & _chosen(among, len(points))).sum())
    return heads / frame_count / size if frame_count else np.nan


def area_speed(
    ids: ArrayLike,
    frames: ArrayLike,
    positions: ArrayLike,
    *,
    area: ArrayLike,
    frame_rate: float,
    window: tuple[int, int] | None = None,
    among: ArrayLike | None = None,
) -> float:
    """Measure the mean speed of all samples in an area.

    Args:
        ids, frames, positions: The rows of a trajectory, in any order.
        area: The measurement area as left, bottom, right and top, in metres.
        frame_rate: Frames per second.
        window: The first and the last frame to use. By default all are used.
        among: (rows,): which rows count, such as those of `Trajectory.on_floor`. By default all do.

    Returns:
        The speed in m/s, or NaN if there is no sample.

    Raises:
        SettingError: If an array has the wrong shape or isn't finite, or a number is out of range.
    """
    speeds = np.hypot(*track_velocities(ids, frames, positions, frame_rate=frame_rate).T)
    inside, _, _ = _select(np.asarray(frames, np.int64), as_points(positions), area, window)
    chosen = speeds[inside & _chosen(among, len(speeds)) & ~np.isnan(speeds)]
    return float(chosen.mean()) if len(chosen) else np.nan


def _chosen(among: ArrayLike | None, count: int) -> Bools:
    chosen = np.ones(count, bool) if among is None else np.asarray(among)
    is_mask = chosen.dtype == bool and chosen.shape == (count,)
    require(is_mask, "among must be true or false for each row.")
    return chosen


def _dropped_frames(
    ids: ArrayLike, frames: Ints, points: Floats, window: tuple[int, int] | None
) -> int:
    """How many frames of a window hold nobody, though someone is there just before and after."""
    _, people, numbers, _ = _tracks(ids, frames, points)
    seen = np.unique(numbers)
    stride = int(np.gcd.reduce(np.diff(seen))) or 1
    moves = (np.diff(people) == 0) & (np.diff(np.searchsorted(seen, numbers)) == 1)
    moves &= (np.diff(numbers) > stride) & (np.diff(numbers) <= (_MOST_DROPPED + 1) * stride)
    before = np.unique(numbers[:-1][moves])
    following = before[:, None] + stride * np.arange(1, _MOST_DROPPED + 1)
    dropped = following[following < seen[np.searchsorted(seen, before) + 1, None]]
    first, last = (seen[0], seen[-1]) if window is None else window
    return int(((dropped >= first) & (dropped <= last)).sum())


def _whole(name: str, values: ArrayLike, count: int) -> Ints:
    numbers = as_numbers(name, values, (count,))
    require((numbers == np.rint(numbers)).all(), f"{name} must be whole numbers.")
    return numbers.astype(np.int64)


def _tracks(
    ids: ArrayLike, frames: ArrayLike, positions: ArrayLike
) -> tuple[Ints, Ints, Ints, Floats]:
    """The order that sorts the rows by person and frame, and the three columns in that order."""
    points = as_points(positions)
    people, numbers = np.asarray(ids), _whole("frames", frames, len(points))
    require(people.shape == numbers.shape, "ids must have one value for each row.")
    order = np.lexsort((numbers, people))
    people, numbers = people[order], numbers[order]
    twice = np.flatnonzero((people[1:] == people[:-1]) & (numbers[1:] == numbers[:-1]))
    if len(twice):
        raise SettingError(f"Person {people[twice[0]]} is twice in frame {numbers[twice[0]]}.")
    return order, people, numbers, points[order]


def _track_ends(people: Ints) -> tuple[Ints, Ints]:
    """The first and last row of each row's person."""
    return np.searchsorted(people, people), np.searchsorted(people, people, "right") - 1


def _against(line: ArrayLike, points: Floats) -> Floats:
    """Points as the way along a segment, from 0 to 1, and the distance to its left."""
    ends = as_numbers("line", line)
    require(ends.size == 4, "line must be two points: x1, y1, x2, y2.")
    start, end = ends.reshape(2, 2)
    length = float(np.hypot(*(end - start)))
    require(length > _TOLERANCE_M, "The two points of the line must differ.")
    x, y = (end - start) / length
    along, left = (points - start) @ (x, y), (points - start) @ (-y, x)
    return np.stack([along / length, np.where(np.abs(left) > _TOLERANCE_M, left, 0)], axis=-1)


def _meets_segment(start: Floats, end: Floats) -> Bools:
    """Whether moves from `_against` that change sides do so between the segment's ends."""
    drop = start[..., 1] - end[..., 1]
    share = start[..., 1] / np.where(drop == 0, 1, drop)
    along = start[..., 0] + share * (end[..., 0] - start[..., 0])
    return np.asarray(np.abs(along - 0.5) <= 0.5 + _TOLERANCE_M)


def _select(
    frames: Ints, points: Floats, area: ArrayLike, window: tuple[int, int] | None
) -> tuple[Bools, float, int]:
    """The rows within an area and a window, the area's size, and the window's number of frames."""
    low, high = as_numbers("area", area, (4,)).reshape(2, 2)
    require(
        (high - low > _TOLERANCE_M).all(),
        "area must be xmin, ymin, xmax, ymax, with xmin below xmax and ymin below ymax.",
    )
    require(len(frames) > 0, "There are no rows to measure.")
    begin, end = int(frames.min()), int(frames.max())
    first, last = (begin, end) if window is None else _whole("window", window, 2).tolist()
    stride = int(np.gcd.reduce(frames - begin)) or 1
    count = (min(last, end) - begin) // stride - (max(first, begin) - begin - 1) // stride
    require(count > 0, f"Frames {first}:{last} hold none of the recording, which is {begin}:{end}.")
    inside = ((points > low + _TOLERANCE_M) & (points < high - _TOLERANCE_M)).all(axis=1)
    return inside & (frames >= first) & (frames <= last), float(np.prod(high - low)), count
