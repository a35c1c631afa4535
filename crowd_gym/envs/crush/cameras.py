"""The zones that cameras watch: the floor, divided by what people come to next, and how soon."""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowd_gym.arrays import Array, Bools, Floats, Ints
from crowd_gym.physics.models.people.state import PRESENT, PRICE, Site
from crowd_gym.plans.meshing.venue import Venue

BAND_ENDS_M = (2.5, 5.0)
BANDS = len(BAND_ENDS_M) + 1


class Cameras:
    """The gates and then the exits are the stops. The floor before each has `BANDS` zones."""

    def __init__(self, venue: Venue) -> None:
        site, mesh, gates = venue.site, venue.mesh, len(venue.plan.gates)
        self.stops = gates + site.exits
        corners = mesh.nodes[mesh.corners]
        middles = corners.mean(axis=1)
        ones, sides = np.nonzero(mesh.across >= 0)
        others, borders = mesh.across[ones, sides], (3 * middles[ones] - corners[ones, sides]) / 2
        stop_at = np.where(site.in_target[:, -1], gates + site.in_target.argmax(axis=1), -1)
        self._centres = np.zeros((self.stops, 3))
        self._centres[gates:] = [
            middles[own].mean(axis=0) for own in site.in_target.T[: site.exits]
        ]
        self._far_sides = np.zeros((len(middles), 3))
        """For a triangle under a gate, (a, b, c) such that a x + b y > c past the gate."""
        triangles = shapely.polygons(corners[..., :2])
        joined, beyond, self.next_stops = np.ones(len(ones), bool), [], np.zeros(gates, int)
        """The stop that each gate lets people on to."""
        for number, gate in enumerate(site.segments[:gates]):
            start, along = np.array([[gate["x"], gate["y"]], [gate["ux"], gate["uy"]]])
            ends = np.array([start, start + gate["length"] * along])
            on_level = site.levels == gate["level"]
            gaps = np.where(on_level, shapely.distance(triangles, shapely.LineString(ends)), np.inf)
            under = gaps == gaps.min()
            exit, onwards = _way_across(site, under, along)
            is_past = (borders[:, :2] - start) @ onwards > 0
            joined &= ~(is_past & (under[ones] != under[others]))
            beyond.append(others[is_past & under[ones] & ~under[others]])
            stop_at[under], self._far_sides[under] = number, (*onwards, onwards @ start)
            self._centres[number] = *ends.mean(axis=0), middles[under, 2].mean()
            self.next_stops[number] = gates + exit
        self._stop_of = _nearest_stops(stop_at, middles, ones[joined], others[joined])
        for number, there in enumerate(beyond):
            if len(stops := self._stop_of[there][self._stop_of[there] != number]):
                self.next_stops[number] = np.bincount(stops).argmax()

    def watch(self, people: Array) -> tuple[Floats, Floats]:
        """How many are in each zone, and the sum of their speeds: both (worlds, zones)."""
        there, shape = np.nonzero(people["state"] == PRESENT), (len(people), self.stops * BANDS)
        x, y, z, vx, vy, triangles = (
            people[name][there] for name in ("x", "y", "z", "vx", "vy", "triangle")
        )
        stops, (a, b, c) = self._stop_of[triangles], self._far_sides[triangles].T
        has_passed = a * x + b * y > c
        stops[has_passed] = self.next_stops[stops[has_passed]]
        distances = np.linalg.norm(self._centres[stops] - np.column_stack([x, y, z]), axis=1)
        zones = there[0] * shape[1] + stops * BANDS + np.searchsorted(BAND_ENDS_M, distances)
        counts, speeds = (
            np.bincount(zones, weights, shape[0] * shape[1]).reshape(shape).astype(float)
            for weights in (None, np.hypot(vx, vy))
        )
        return counts, speeds


def _way_across(site: Site, under: Bools, along: Floats) -> tuple[int, Floats]:
    """The exit nearest to a gate, and the normal of its line that points that way."""
    ways = site.calm_ways[: site.exits, site.mesh.corners[under].ravel()].mean(axis=1)
    exit, normal = int(ways[:, PRICE].argmin()), np.array([-along[1], along[0]])
    return exit, normal * np.copysign(1, ways[exit, :2] @ normal)


def _nearest_stops(stop_at: Ints, middles: Floats, ones: Ints, others: Ints) -> Ints:
    """For each triangle, the stop that the shortest walk over some borders leads to."""
    lengths = np.linalg.norm(middles[ones] - middles[others], axis=1)
    borders = csr_array((lengths, (np.int32(ones), np.int32(others))), (len(middles),) * 2)
    sources = np.flatnonzero(stop_at >= 0)
    *_, nearest = dijkstra(borders, indices=sources, return_predecessors=True, min_only=True)
    # A nook that is cut off holds nobody, so any stop will do for it.
    return np.asarray(stop_at[np.where(nearest < 0, sources[0], nearest)])
