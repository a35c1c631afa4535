"""What people see of each other: a table sorted by layer, strip and x, to read sixteen at once."""

import math
from typing import NamedTuple

from crowd_gym.arrays import Array, Record
from crowd_gym.physics.compile import kernel, routine
from crowd_gym.physics.engine.threads import Team, meet, share
from crowd_gym.physics.models.people.state import BEYOND, PERSON, Work, World
from crowd_gym.physics.references import prefetch
from crowd_gym.physics.simd.lanes import WIDTH, Mask, absolute, count_from, load

X, Y, VX, VY, RADIUS, WAY_X, WAY_Y, COMPANIONS, BLOCKED, Z, HAS_LEFT = range(SEEN_ROWS := 11)
COLUMN = BLOCKED + 1
"""A card has the rows up to `BLOCKED`, and then its own column."""
_OUTGROWS_CACHE = 1500
_OFFSETS = {name: field[1] for name, field in (PERSON.fields or {}).items()}
_BODY_BYTES, _DECIDING_BYTES = _OFFSETS["facing_x"], _OFFSETS["entered_at"]
CELLS_PER_PERSON = 8
SPARE_CELLS = 64
SAME_FLOOR_M = 1.0
"""People whose elevations differ by more don't feel each other."""
_STRIP_M, _OPEN_STRIP_M, _NARROWEST_CELL_M, _LAYER_M = 1.8, 3.0, 0.25, 2.0 * SAME_FLOOR_M + 0.1


class Axis(NamedTuple):
    """Equal cells along one coordinate."""

    start: float
    per_metre: float
    cells: int


class Grid(NamedTuple):
    """Cells over everyone present. They are wider where people are few, so never too many."""

    columns: Axis
    strips: Axis
    layers: Axis
    has_levels: bool
    """Whether any two people differ enough in elevation not to feel each other."""


@kernel
def _axis(low: float, high: float, size: float, most: int) -> Axis:
    cells = int(min((high - low) / size + 1, max(most, 1)))
    return Axis(low, 1 / max(size, (high - low) / cells), cells)


@kernel
def cell_at(axis: Axis, value: float) -> int:
    return max(min(int((value - axis.start) * axis.per_metre), axis.cells - 1), 0)


@kernel
def _sort(world: World, work: Work) -> None:
    """Lay a grid over everyone, post it on the board, and put `world.present` in its order."""
    present, starts = world.present[: world.tally[0].present], work.cell_starts
    places, board = work.places_seen, work.board[0]
    left = bottom = low = math.inf
    right = top = high = -math.inf
    room = 0.0
    for k in range(len(present)):
        x, y, z, room = places[0, k], places[1, k], places[2, k], room + places[3, k]
        left, bottom, low = min(left, x), min(bottom, y), min(low, z)
        right, top, high = max(right, x), max(top, y), max(high, z)
    if len(present) == 0:
        left = bottom = low = right = top = high = 0.0
    most = CELLS_PER_PERSON * len(present) + SPARE_CELLS
    layers = _axis(low, high, _LAYER_M, most // 16)
    # Where people have room, it takes a taller strip to fill sixteen lanes.
    height = _STRIP_M + _OPEN_STRIP_M * room / max(len(present), 1)
    strips = _axis(bottom, top, height, most // layers.cells // 2)
    columns = _axis(left, right, _NARROWEST_CELL_M, most // layers.cells // strips.cells)
    board.left, board.per_column, board.columns = columns
    board.bottom, board.per_strip, board.strips = strips
    board.low, board.per_layer, board.layers = layers
    board.has_levels = high - low >= SAME_FLOOR_M
    cells = layers.cells * strips.cells * columns.cells
    for cell in range(cells + 2):
        starts[cell] = 0
    for k in range(len(present)):
        row = cell_at(layers, places[2, k]) * strips.cells + cell_at(strips, places[1, k])
        work.order[k] = present[k]
        work.cells[k] = row * columns.cells + cell_at(columns, places[0, k])
        starts[work.cells[k] + 2] += 1
    for cell in range(cells):
        starts[cell + 2] += starts[cell + 1]
    for k in range(len(present)):
        present[starts[work.cells[k] + 1]] = work.order[k]
        starts[work.cells[k] + 1] += 1


@routine
def sort_people(team: Team, world: World, work: Work) -> Grid:
    """Put `world.present` in order of place, and fill `work.seen` and `work.cards` to match."""
    (first, end), places, board = own_columns(team, world), work.places_seen, work.board[0]
    for k in range(first, end):
        prefetch_body(world, k + 24)
        person = world.people[world.present[k]]
        places[0, k], places[1, k], places[2, k] = person.x, person.y, person.z
        places[3, k] = person.room
    meet(team)
    if team.rank == 0:
        _sort(world, work)
    meet(team)
    for column in range(first, end):
        prefetch_body(world, column + 24)
        _show(world.people[world.present[column]], work.seen, column)
        work.seen[COMPANIONS, column] = _first_of_party(world, world.present[column])
        for row in range(COLUMN):
            work.cards[column, row] = work.seen[row, column]
        work.cards[column, COLUMN] = column
    meet(team)
    return Grid(
        Axis(board.left, board.per_column, int(board.columns)),
        Axis(board.bottom, board.per_strip, int(board.strips)),
        Axis(board.low, board.per_layer, int(board.layers)),
        board.has_levels,
    )


@kernel
def prefetch_person(world: World, column: int) -> None:
    """People are visited by place and not by row, so in a large world each is a cache miss."""
    if _OUTGROWS_CACHE < world.tally[0].present > column:
        prefetch(world.people[world.present[column]], _DECIDING_BYTES)


@kernel
def prefetch_body(world: World, column: int) -> None:
    """Fetch only the part of a person that it takes to sort it or to move it."""
    if _OUTGROWS_CACHE < world.tally[0].present > column:
        prefetch(world.people[world.present[column]], _BODY_BYTES)


@kernel
def own_columns(team: Team, world: World) -> tuple[int, int]:
    """The range of `world.present` that a thread works on."""
    return share(team, world.tally[0].present, WIDTH)


@kernel
def _first_of_party(world: World, number: int) -> int:
    """The least row among a person and its companions. Single precision would round a label."""
    least, row = int(number), world.people[number].next_companion
    while world.people[number].companions >= 0 and row != number:
        least, row = min(least, row), world.people[row].next_companion
    return least


@kernel
def _show(person: Record, seen: Array, column: int) -> None:
    walks = person.walks
    seen[X, column], seen[Y, column], seen[Z, column] = person.x, person.y, person.z
    seen[VX, column], seen[VY, column] = person.vx, person.vy
    seen[RADIUS, column] = person.radius + person.berth
    seen[WAY_X, column], seen[WAY_Y, column] = person.way_x * walks, person.way_y * walks
    seen[BLOCKED, column] = person.blocked
    seen[HAS_LEFT, column] = person.state == BEYOND


class Window(NamedTuple):
    """The cells round a point. Each of its `rows` holds a run of columns of `work.seen`."""

    rows: int
    strips: int
    first_cell: int
    width: int


@kernel
def window_round(grid: Grid, x: float, y: float, z: float, reach: float) -> Window:
    left, bottom = cell_at(grid.columns, x - reach), cell_at(grid.strips, y - reach)
    low = cell_at(grid.layers, z - SAME_FLOOR_M)
    strips = cell_at(grid.strips, y + reach) - bottom + 1
    rows = strips * (cell_at(grid.layers, z + SAME_FLOOR_M) - low + 1)
    first = (low * grid.strips.cells + bottom) * grid.columns.cells + left
    return Window(rows, strips, first, cell_at(grid.columns, x + reach) - left + 1)


@kernel
def run_in(grid: Grid, window: Window, work: Work, row: int) -> tuple[int, int]:
    """The first column of one row of a window, and that past its last."""
    # A window is less tall than a layer, so it lies in one or two.
    strip = row if row < window.strips else row - window.strips + grid.strips.cells
    cell = window.first_cell + strip * grid.columns.cells
    return int(work.cell_starts[cell]), int(work.cell_starts[cell + window.width])


@kernel
def on_my_floor(seen: Array, column: int, first: int, end: int) -> Mask:
    """Which of sixteen columns are before `end`, and at the elevation of the one in `column`."""
    level = absolute(load(seen[Z], first) - seen[Z, column]) < SAME_FLOOR_M
    return level & (count_from(0.0) < end - first)
