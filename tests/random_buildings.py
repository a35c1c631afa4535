"""Buildings of several floors: a plain one, and seeded ones with stairs at any angle."""

import numpy as np
from shapely import LineString, affinity, box

from crowd_gym.plans import Exit, Floor, Occupants, Plan, Stair


def two_floors(rise=3.0, going_up=False, **crowd):
    """A room at either end of a flight that is 6 m long and 2 m wide."""
    rooms = {"ground": box(0, 0, 10, 10), "upper": box(16, 0, 30, 10)}
    start, end = ("ground", "upper") if going_up else ("upper", "ground")
    door = box(29, 4, 30, 6) if going_up else box(0, 4, 1, 6)
    return Plan(
        floors=[
            Floor(name="ground", walkable=rooms["ground"]),
            Floor(name="upper", walkable=rooms["upper"], elevation=rise),
        ],
        stairs=[
            Stair(
                name="flight",
                lower="ground",
                upper="upper",
                foot=[(10, 4), (10, 6)],
                head=[(16, 4), (16, 6)],
            )
        ],
        exits=[Exit(name="out", floor=end, area=door)],
        crowds=[Occupants(**{"floor": start, "area": rooms[start], "count": 30} | crowd)],
    )


def random_building(seed, people=20):
    """Floors over each other, joined by flights in wells. One crowd climbs against the rest."""
    random = np.random.default_rng(seed)
    storeys, angle = int(random.integers(2, 5)), random.uniform(0, 360)
    shift = random.uniform(-1, 1, 2) * random.choice([10, 1e6])

    def placed(shape):
        return affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), *shift)

    shapes, stairs = [box(0, 0, 16, 10)] * storeys, []
    for lower in range(storeys - 1):
        x, y = random.uniform(2, 7), 1.2 + 4.5 * (lower % 2) + random.uniform(0, 0.5)
        run, width = random.uniform(3.5, 7), random.uniform(0.7, 2.4)
        ends = [
            placed(LineString([(at, y), (at, y + width)][:: random.choice([1, -1])]))
            for at in (x, x + run)
        ]
        foot, head = ends[:: random.choice([1, -1])]
        stairs.append(Stair(lower=f"{lower}", upper=f"{lower + 1}", foot=foot, head=head))
        for level in (lower, lower + 1):
            shapes[level] -= box(x, y, x + run, y + width)
    everywhere, top = placed(box(0, 0, 16, 10)), f"{storeys - 1}"
    return Plan(
        floors=[
            Floor(name=f"{k}", walkable=placed(shape), elevation=3.0 * k - 3)
            for k, shape in enumerate(shapes)
        ],
        stairs=stairs,
        exits=[
            Exit(name="street", floor="0", area=placed(box(0, 4, 0.5, 6))),
            Exit(name="roof", floor=top, area=placed(box(15.5, 4, 16, 6))),
        ],
        crowds=[
            Occupants(floor=f"{k}", area=everywhere, count=people, knows=["street"])
            for k in range(storeys)
        ]
        + [Occupants(floor="0", area=everywhere, count=people // 3, exit="roof", group=1)],
    )
