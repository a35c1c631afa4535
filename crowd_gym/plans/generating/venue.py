"""Draw a building for about 300 people, as rectangles in metres.

A corridor runs along x, with a row of rooms on either side. The hall is in the upper row. The foyer
is in the lower one, or at the corridor's start, and holds the main entrance.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_WALL_M = 0.3
_PILLAR_M = 0.6
_JAMB_M = 0.8
"""The least wall between a door and a corner."""
_PORCH_M, _THRESHOLD_M = 1.3, 0.5
"""How far the way out reaches beyond a room, and how much of that is the exit's area."""
# The least and the most of each size, in metres.
_SIZES = {
    "corridor": (2.2, 3.2),
    "passage": (1.8, 2.2),
    "hall length": (14.0, 22.0),
    "hall depth": (11.0, 15.0),
    "foyer length": (8.0, 11.0),
    "foyer depth": (6.0, 9.0),
    "room length": (5.0, 9.0),
    "room depth": (5.5, 8.5),
    "main entrance": (1.3, 1.8),
    "side exit": (0.9, 1.2),
    "hall door": (1.4, 2.0),
    "foyer door": (2.2, 3.0),
    "room door": (0.9, 1.2),
}


class Box(NamedTuple):
    """A rectangle, or a line if it has no width or no height."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def area_m2(self) -> float:
        return (self.right - self.left) * (self.top - self.bottom)


@dataclass
class Venue:
    """The floor is all of `spaces`, less the `obstacles`. The other boxes name parts of it."""

    hall: Box
    foyer: Box
    corridor: Box
    rooms: list[Box]
    spaces: list[Box]
    obstacles: list[Box] = field(default_factory=list)
    exits: list[Box] = field(default_factory=list)
    """The main entrance comes first."""
    gates: dict[str, Box] = field(default_factory=dict)

    @property
    def way_to_entrance(self) -> list[Box]:
        """The corridor, the foyer and the doorway between them."""
        left, bottom, right, top = self.gates["foyer"]
        x, y = (_WALL_M, 0) if left == right else (0, _WALL_M)
        return [self.corridor, self.foyer, Box(left - x, bottom - y, right + x, top + y)]


def draw_venue(random: np.random.Generator, side_exits: int) -> Venue:
    """Draw a venue with a main entrance and so many other exits."""
    return _Architect(random, side_exits).venue


class _Bay(NamedTuple):
    """A place in a row: a "hall", a "foyer", a "room" or a "passage" to an exit."""

    use: str
    box: Box

    @property
    def outwards(self) -> int:
        """The way in y from the corridor."""
        return 1 if self.box.bottom > 0 else -1


class _Architect:
    def __init__(self, random: np.random.Generator, side_exits: int) -> None:
        self.random = random
        usual = random.permutation(["hall", "corridor", "passage"]).tolist()
        sites = [*usual, "hall", *["passage"] * side_exits][:side_exits]
        has_foyer_in_row = random.random() < 0.5
        self.half_width = half = self.size("corridor") / 2
        rows = self.lay_rows(self.allot(sites.count("passage"), has_foyer_in_row))
        bays = rows[0] + rows[1]
        hall = next(bay for bay in bays if bay.use == "hall")
        corridor = Box(0, -half, max(bay.box.right for bay in bays), half)
        foyer = next((bay.box for bay in bays if bay.use == "foyer"), None) or self.end_foyer()
        rooms = [bay.box for bay in bays if bay.use == "room"]
        self.venue = Venue(hall.box, foyer, corridor, rooms, [hall.box, foyer, corridor, *rooms])
        self.open_hall(hall)
        self.open_foyer(_Bay("foyer", foyer), has_foyer_in_row)
        for row in rows:
            self.open_rooms(row)
        self.open_side_exits(sites, hall, [bay for bay in bays if bay.use == "passage"])
        self.furnish(hall.box, foyer)

    def size(self, name: str) -> float:
        return round(self.random.uniform(*_SIZES[name]), 1)

    def door_between(self, low: float, high: float, name: str) -> tuple[float, float]:
        """The two sides of a door somewhere in a stretch of wall."""
        width = self.size(name)
        start = round(self.random.uniform(low + _JAMB_M, high - _JAMB_M - width), 1)
        return start, start + width

    def allot(self, passages: int, has_foyer_in_row: bool) -> list[list[str]]:
        """The uses along the upper row and the lower. A passage runs between two others."""
        upper = ["hall"] + ["room"] * (self.random.integers(1, 3) + passages // 2)
        lower = ["foyer" if has_foyer_in_row else "room"]
        lower += ["room"] * (self.random.integers(2, 4) + passages // 2)
        rows = [self.random.permutation(row).tolist() for row in (upper, lower)]
        gaps = [(row, place) for row in rows for place in range(1, len(row))]
        for gap in sorted(self.random.permutation(len(gaps))[:passages], reverse=True):
            row, place = gaps[gap]
            row.insert(place, "passage")
        return rows

    def lay_rows(self, rows: list[list[str]]) -> list[list[_Bay]]:
        lengths = [
            [self.size(use if use == "passage" else f"{use} length") for use in row] for row in rows
        ]
        totals = [sum(each) + _WALL_M * len(each) for each in lengths]
        laid: list[list[_Bay]] = [[], []]
        for side, outwards in enumerate((1, -1)):
            # The shorter row is flush with one end of the corridor.
            left = (max(totals) - totals[side]) * int(self.random.integers(2))
            near, room_depth = self.half_width + _WALL_M, self.size("room depth")
            for use, length in zip(rows[side], lengths[side], strict=True):
                depth = self.size(f"{use} depth") if use in ("hall", "foyer") else room_depth
                bottom, top = sorted((outwards * near, outwards * (near + depth)))
                laid[side].append(_Bay(use, Box(left, bottom, left + length, top)))
                left += length + _WALL_M
        return laid

    def end_foyer(self) -> Box:
        half = self.size("foyer length") / 2
        return Box(-_WALL_M - self.size("foyer depth"), -half, -_WALL_M, half)

    def open_onto_corridor(self, bay: _Bay, left: float, right: float) -> Box:
        """Cut a doorway, and return the line across it."""
        middle = bay.outwards * (self.half_width + _WALL_M / 2)
        self.venue.spaces.append(Box(left, middle - _WALL_M, right, middle + _WALL_M))
        return Box(left, middle, right, middle)

    def exit_from_bay(self, bay: _Bay, left: float, right: float) -> None:
        wall = bay.box.top if bay.outwards > 0 else bay.box.bottom
        porch, area = (Box(left, low, right, high) for low, high in _way_out(wall, bay.outwards))
        self.venue.spaces.append(porch)
        self.venue.exits.append(area)

    def exit_from_end(self, wall: float, outwards: int, bottom: float, top: float) -> None:
        porch, area = (Box(low, bottom, high, top) for low, high in _way_out(wall, outwards))
        self.venue.spaces.append(porch)
        self.venue.exits.append(area)

    def open_hall(self, hall: _Bay) -> None:
        left, _, right, _ = hall.box
        halves = (left, (left + right) / 2), ((left + right) / 2, right)
        doors = [self.open_onto_corridor(hall, *self.door_between(*h, "hall door")) for h in halves]
        foyer_x = (self.venue.foyer.left + self.venue.foyer.right) / 2
        self.venue.gates["hall"] = min(doors, key=lambda door: abs(door.left - foyer_x))

    def open_foyer(self, foyer: _Bay, is_in_row: bool) -> None:
        left, bottom, right, top = foyer.box
        if is_in_row:
            gate = self.open_onto_corridor(foyer, *self.door_between(left, right, "foyer door"))
            self.exit_from_bay(foyer, *self.door_between(left, right, "main entrance"))
        else:
            gate = Box(-_WALL_M / 2, -self.half_width, -_WALL_M / 2, self.half_width)
            self.venue.spaces.append(gate._replace(left=-2 * _WALL_M, right=_WALL_M))
            self.exit_from_end(left, -1, *self.door_between(bottom, top, "main entrance"))
        self.venue.gates["foyer"] = gate

    def open_rooms(self, row: list[_Bay]) -> None:
        """Give each room a door to the corridor, and some a door to the next room."""
        for bay, following in zip(row, [*row[1:], None], strict=True):
            left, bottom, right, top = bay.box
            if bay.use == "room":
                self.open_onto_corridor(bay, *self.door_between(left, right, "room door"))
                if following and following.use == "room" and self.random.random() < 0.25:
                    low, high = self.door_between(bottom, top, "room door")
                    self.venue.spaces.append(Box(right - _WALL_M, low, right + 2 * _WALL_M, high))

    def open_side_exits(self, sites: list[str], hall: _Bay, passages: list[_Bay]) -> None:
        left, _, right, _ = hall.box
        wings = self.random.permutation([(left, left + 3.2), (right - 3.2, right)]).tolist()
        for site in sites:
            half = self.size("side exit") / 2
            if site == "hall":
                low, high = wings.pop()
                self.exit_from_bay(hall, *self.door_between(low, high, "side exit"))
            elif site == "corridor":
                self.exit_from_end(self.venue.corridor.right, 1, -half, half)
            else:
                passage = passages.pop()
                box, middle = passage.box, (passage.box.left + passage.box.right) / 2
                self.venue.spaces.append(box)
                self.open_onto_corridor(passage, box.left, box.right)
                self.exit_from_bay(passage, middle - half, middle + half)

    def furnish(self, hall: Box, foyer: Box) -> None:
        """Give the hall pillars, and perhaps a stage; and the foyer perhaps two pillars."""
        length = hall.right - hall.left
        self.raise_pillars(hall, 3 if length > 19 else 2, int(self.random.integers(1, 3)))
        if self.random.random() < 0.5:
            inset = 0.3 * length
            stage = Box(hall.left + inset, hall.top - 1.8, hall.right - inset, hall.top + _WALL_M)
            self.venue.obstacles.append(stage)
        if self.random.random() < 0.4:
            is_long_in_x = foyer.right - foyer.left > foyer.top - foyer.bottom
            self.raise_pillars(foyer, *((2, 1) if is_long_in_x else (1, 2)))

    def raise_pillars(self, room: Box, columns: int, rows: int) -> None:
        half = _PILLAR_M / 2
        self.venue.obstacles += [
            Box(x - half, y - half, x + half, y + half)
            for x in np.linspace(room.left, room.right, columns + 2)[1:-1].tolist()
            for y in np.linspace(room.bottom, room.top, rows + 2)[1:-1].tolist()
        ]


def _way_out(wall: float, outwards: int) -> list[list[float]]:
    """From where to where a porch reaches through a wall, and the same for its exit's area."""
    end = wall + outwards * _PORCH_M
    return [sorted((end - outwards * depth, end)) for depth in (_PORCH_M + _WALL_M, _THRESHOLD_M)]
