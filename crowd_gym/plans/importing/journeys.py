"""Read JuPedSim's journeys: lines that lead from a crowd, through waypoints, to an exit."""

import dataclasses
from collections.abc import Sequence

import shapely

from crowd_gym.plans.importing.imported import Mark, Notes, Route, Storey
from crowd_gym.plans.importing.marks import with_names, without_idle_exits
from crowd_gym.plans.importing.shapes import place_of, rounded
from crowd_gym.plans.importing.thresholds import REACH_M
from crowd_gym.plans.parsing import Shape

_BEND_RADIUS_M = 0.75


def connected(storeys: Sequence[Storey], notes: Notes) -> tuple[list[Storey], list[Route]]:
    """The storeys with all their marks named, and the journeys that their paths stand for."""
    if len(storeys) == 1:
        storeys = [without_idle_exits(storeys[0], notes)]
    named = with_names([_with_whole_paths(storey, notes) for storey in storeys])
    routes: list[Route] = []
    for storey in named:
        for path in storey.paths:
            first, *bends, last = shapely.points(path.coords)
            stops = [*(_at(bend, storey.waypoints) for bend in bends), _at(last, storey.exits)]
            names = [stop.name for stop in stops if stop]
            stages = [name for k, name in enumerate(names) if name not in names[k + 1 : k + 2]]
            if crowd := _at(first, storey.crowds):
                routes.append(Route(f"journey {len(routes) + 1}", crowd.name, stages))
    return named, routes


def _at(point: Shape, marks: Sequence[Mark]) -> Mark | None:
    """The smallest mark round a point, or else the nearest one beside it."""
    near = [mark for mark in marks if mark.shape.dwithin(point, REACH_M / 2)]
    return min(near, key=lambda mark: (mark.shape.distance(point), mark.shape.area), default=None)


def _with_whole_paths(storey: Storey, notes: Notes) -> Storey:
    """Keep the paths from a crowd to an exit, and give each of their bends a waypoint."""
    paths, waypoints = [], list(storey.waypoints)
    for drawn in storey.paths:
        called = f"the journey from {place_of(drawn)}"
        path = next((each for each in (drawn, drawn.reverse()) if _is_whole(each, storey)), None)
        if path is None:
            notes.leave_out(f"{called}, which doesn't lead from a crowd to an exit")
            continue
        paths.append(path)
        for bend in shapely.points(path.coords)[1:-1]:
            if _at(bend, waypoints):
                continue
            if storey.floor.covers(bend):
                waypoints.append(Mark(rounded(bend.buffer(_BEND_RADIUS_M, quad_segs=4))))
                notes.repair(f"Added a waypoint at {place_of(bend)}, where {called} bends.")
            else:
                notes.leave_out(f"the bend of {called} at {place_of(bend)}, which is off the floor")
    return dataclasses.replace(storey, waypoints=waypoints, paths=paths)


def _is_whole(path: Shape, storey: Storey) -> bool:
    first, last = shapely.points(path.coords)[[0, -1]]
    return bool(_at(first, storey.crowds) and _at(last, storey.exits))
