"""Make areas of what people draw: outlines within outlines, and loose lines that nearly meet."""

from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.plans.importing.imported import (
    Notes,
    check_overlaps,
    edges_of,
    place_of,
    polygons_in,
)
from crowd_gym.plans.parsing import Shape, simple_parts

_GRID_M = 1e-5


def enclosed(lines: Sequence[Shape], gap: float, called: str, notes: Notes) -> tuple[Shape, Shape]:
    """The area that loose lines enclose, with a loop in a loop as a hole, and the other lines."""
    if not lines:
        return shapely.Polygon(), shapely.LineString()
    check_overlaps(edges_of(lines))
    network = shapely.union_all(lines, grid_size=_GRID_M)
    bridges = _bridges(shapely.line_merge(network), gap)
    network = shapely.union_all([network, *bridges], grid_size=_GRID_M)
    # Lines that overshoot a corner enclose specks.
    faces = [face for face in polygons_in(shapely.polygonize([network])) if face.area > gap**2 / 2]
    outlines = shapely.union_all(shapely.boundary(faces))
    area = shapely.set_precision(shapely.build_area(outlines), 0)
    if faces:
        closed = [bridge for bridge in bridges if bridge.distance(outlines) < gap]
        gaps = f", closing gaps of up to {gap:g} m ({len(closed)})" if closed else ""
        notes.repairs.append(f"Joined the loose lines of {called} into outlines{gaps}.")
    rest = shapely.MultiLineString(list(lines)).difference(shapely.union_all(faces).buffer(2 * gap))
    return area, shapely.line_merge(rest)


def describe_open(rest: Shape, where: str = "") -> str:
    """Say how much is left over, and where the longest piece ends."""
    longest = max(simple_parts(rest), key=lambda line: line.length)
    ends = f"{place_of(longest)} to {place_of(longest.reverse())}"
    return f"{rest.length:.3g} m of open lines{where}, the longest from {ends}"


def nested(areas: Sequence[Shape]) -> Shape:
    """Join areas so that one within another is a hole, and one within that an island."""
    distinct = np.array(list({each.normalize().wkb: each for each in areas}.values()))
    inner, outer = shapely.STRtree(distinct).query(distinct, "covered_by")
    larger = shapely.area(distinct[outer]) > shapely.area(distinct[inner]) * (1 + 1e-9)
    depths = np.bincount(inner[larger], minlength=len(distinct))
    result = shapely.Polygon()
    for depth in np.unique(depths):
        layer = shapely.union_all(distinct[depths == depth])
        result = result.difference(layer) if depth % 2 else result.union(layer)
    return result


def _bridges(network: Shape, gap: float) -> list[Shape]:
    """Short lines from each free end to another one nearby, or else to a line nearby."""
    chains = np.array(simple_parts(network), object)
    if not len(chains):
        return []
    ends = np.concatenate([shapely.get_point(chains, 0), shapely.get_point(chains, -1)])
    _, first, counts = np.unique(
        shapely.get_coordinates(ends), axis=0, return_index=True, return_counts=True
    )
    free, owners = ends[first[counts == 1]], first[counts == 1] % len(chains)
    if not len(free):
        return []
    near = shapely.STRtree(free).query_nearest(free, gap, exclusive=True, all_matches=False)
    pairs = {(min(pair), max(pair)) for pair in near.T.tolist()}
    bridges = [shapely.LineString([free[one], free[other]]) for one, other in sorted(pairs)]
    for end, chain in shapely.STRtree(chains).query(free, "dwithin", gap).T:
        if chain != owners[end] and end not in near[0]:
            start, stop = shapely.get_coordinates(shapely.shortest_line(free[end], chains[chain]))
            if (length := np.hypot(*(stop - start))) > 0:
                # It must cross the line, not stop a rounding error short.
                beyond = stop + (stop - start) / length * 3 * _GRID_M
                bridges.append(shapely.LineString([start, beyond]))
    return bridges
