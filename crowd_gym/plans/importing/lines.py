"""Find what loose lines enclose, although their ends miss each other a little."""

from collections.abc import Sequence

import numpy as np
import shapely

from crowd_gym.plans.importing.shapes import check_overlaps, edges_of, place_of, polygons_in
from crowd_gym.plans.parsing import Shape, simple_parts

_GRID_M = 1e-5


def faces_of(lines: Sequence[Shape], gap: float) -> list[Shape]:
    """The polygons into which lines divide the plane, once gaps of up to `gap` m are closed."""
    if not lines:
        return []
    check_overlaps(edges_of(lines))
    network = shapely.union_all(lines, grid_size=_GRID_M)
    bridges = _bridges(shapely.line_merge(network), gap)
    network = shapely.union_all([network, *bridges], grid_size=_GRID_M)
    faces = polygons_in(shapely.set_precision(shapely.polygonize([network]), 0))
    # Lines that overshoot a corner enclose specks.
    return [face for face in faces if face.area > gap**2 / 2]


def enclosed(faces: Sequence[Shape]) -> Shape:
    """The area of some faces, in which a loop within a loop is a hole."""
    return (
        shapely.build_area(shapely.union_all(shapely.boundary(faces)))
        if faces
        else shapely.Polygon()
    )


def describe_open(lines: Sequence[Shape], where: str = "") -> str:
    """Say how much is left over, and where the longest piece ends."""
    longest = max(lines, key=lambda line: line.length)
    ends = f"{place_of(longest)} to {place_of(longest.reverse())}"
    return f"{shapely.length(lines).sum():.3g} m of open lines{where}, the longest from {ends}"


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
