"""Seeded floor plans of rooms, doors, thin walls and skewed obstacles, at any angle."""

import numpy as np
import shapely
from shapely import affinity, box

from crowd_gym.plans import Exit, Inflow, Occupants, Plan


def random_plan(seed, people=60):
    """Two assigned streams cross the floor, while a third crowd takes its nearest exit."""
    random = np.random.default_rng(seed)
    width, height = random.uniform((10, 6), (16, 10))
    floor = box(0, 0, width, height)
    for x in (width / 3, 2 * width / 3)[: random.integers(3)]:
        door, thickness = random.uniform(0.5, 1.5), random.choice([0.01, 0.1, 0.8])
        y = random.uniform(0, height - door)
        floor -= box(x, -1, x + thickness, height + 1) - box(-1, y, width, y + door)
    west, east = (
        box(x, y, x + 1.5, y + random.uniform(0.5, 1.5))
        for x, y in zip((-1.5, width), random.uniform(0, height - 1.5, 2), strict=True)
    )
    floor = shapely.union_all([floor, west, east])
    for centre in random.uniform((0, 0), (width, height), (6, 2)):
        obstacle = shapely.MultiPoint(centre + random.uniform(-1.2, 1.2, (4, 2))).convex_hull
        rest = floor - obstacle
        # Keep it unless it shuts off some part of the floor.
        cores = rest.buffer(-0.24), rest.buffer(-0.05)
        if all(core.geom_type == "Polygon" for core in cores) and not obstacle.intersects(
            west | east
        ):
            floor = rest
    angle, shift = random.uniform(0, 360), random.uniform(-50, 50, 2)

    def placed(shape):
        return affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), *shift)

    everywhere = placed(box(0, 0, width, height))
    return Plan(
        walkable=placed(floor),
        exits=[
            Exit(name="west", area=placed(west & box(-2, -1, -1, height))),
            Exit(name="east", area=placed(east & box(width + 1, -1, width + 2, height))),
        ],
        crowds=[
            Occupants(area=everywhere, count=people // 4, exit="west", group=1),
            Occupants(area=everywhere, count=people // 4, exit="east"),
            Occupants(area=everywhere, count=people // 3, delay=(0, 5)),
        ],
        inflows=[Inflow(area=placed(box(0, 0, width / 3, height)), count=people // 6, rate=1)],
    )
