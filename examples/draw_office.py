"""Draw envs/office.dxf: three floors and two stairwells, in millimetres, as a CAD user would.

Run it from the project's folder, with the `import` extra: python examples/draw_office.py
"""

from typing import Any

import ezdxf

LENGTH, DEPTH, STOREY, WALL = 60_000, 24_000, 3_300, 200
CORRIDOR_NORTH, DOOR = 13_200, 1_200
STAIRWELL, FLIGHT, HEAD, FOOT = 4_000, 1_800, 15_500, 21_500
ROOM = (LENGTH - STAIRWELL) // 4
PEOPLE_ON_EACH_SIDE = (140, 180, 180)
Corner = tuple[float, float]


class Wing:
    """The north half of a floor, or the south half, which is the same turned round."""

    def __init__(self, space: Any, level: int, side: str) -> None:
        self.space, self.level, self.side = space, level, side

    def at(self, x: float, y: float) -> Corner:
        return (x, y) if self.side == "north" else (LENGTH - x, DEPTH - y)

    def box(self, role: str, low: Corner, high: Corner, label: str = "") -> None:
        (left, bottom), (right, top) = low, high
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
        layer = {"layer": f"level{self.level}-{role}"}
        height = {"elevation": self.level * STOREY}
        points = [self.at(*corner) for corner in corners]
        self.space.add_lwpolyline(points, close=True, dxfattribs=layer | height)
        if label:
            middle = self.at((left + right) / 2, (bottom + top) / 2)
            self.space.add_text(label, height=300, dxfattribs=layer | {"insert": middle})

    def draw(self) -> None:
        end = "west" if self.side == "north" else "east"
        for left in range(STAIRWELL, LENGTH, ROOM):
            door, inside = left + ROOM / 2, CORRIDOR_NORTH + WALL
            self.box("obstacles", (left, CORRIDOR_NORTH), (left + WALL, DEPTH))
            self.box("obstacles", (left, CORRIDOR_NORTH), (door, inside))
            self.box("obstacles", (door + DOOR, CORRIDOR_NORTH), (left + ROOM, inside))
            column = (*self.at(door, 19_000), self.level * STOREY)
            self.space.add_blockref("column", column, {"layer": f"level{self.level}-obstacles"})
        people = f"{self.side} {self.level}: {PEOPLE_ON_EACH_SIDE[self.level]}"
        self.box("crowds", (STAIRWELL + WALL, CORRIDOR_NORTH + WALL), (LENGTH, DEPTH), people)
        self.box("obstacles", (0, HEAD), (FLIGHT + WALL, FOOT))
        if self.level > 0:
            top, bottom = self.level * STOREY, (self.level - 1) * STOREY
            ends = [(0, FOOT, bottom), (FLIGHT, FOOT, bottom), (FLIGHT, HEAD, top), (0, HEAD, top)]
            flight = [(*self.at(x, y), z) for x, y, z in ends]
            self.space.add_3dface(flight, {"layer": f"{end} stair"})
        else:
            self.box("walkablearea", (0, DEPTH), (2_000, DEPTH + 1_500))
            self.box("exits", (0, DEPTH + 1_000), (2_000, DEPTH + 1_500), f"{end} stairwell")
            self.box("walkablearea", (-1_500, 11_100), (0, 12_900))
            self.box("exits", (-1_500, 11_100), (-1_000, 12_900), f"{end} door")


def draw() -> Any:
    """Return the drawing."""
    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    drawing.blocks.new("column").add_lwpolyline(
        [(-250, -250), (250, -250), (250, 250), (-250, 250)], close=True
    )
    for level in range(len(PEOPLE_ON_EACH_SIDE)):
        north, south = (Wing(drawing.modelspace(), level, side) for side in ("north", "south"))
        north.box("walkablearea", (0, 0), (LENGTH, DEPTH))
        north.draw()
        south.draw()
    for layer in sorted({entity.dxf.layer for entity in drawing.modelspace()}):
        drawing.layers.add(layer)
    return drawing


if __name__ == "__main__":
    draw().saveas("envs/office.dxf")
