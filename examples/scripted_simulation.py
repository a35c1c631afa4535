"""A guided tour that an alarm cuts short: `python examples/scripted_simulation.py`."""

import numpy as np
from shapely import box

from crowd_gym import Simulation
from crowd_gym.plans import Exit, Plan

GALLERY = Plan(
    walkable=box(0, 0, 20, 10) - box(9.9, 0, 10.1, 7),
    exits=[Exit(name="front", line=[(0, 4), (0, 6)]), Exit(name="back", line=[(20, 1), (20, 2)])],
)


def main() -> Simulation:
    sim = Simulation(GALLERY, seed=0)
    spots = np.mgrid[1:7, 2:7].reshape(2, -1).T

    # Thirty visitors walk round the partition, and gather before a painting.
    visitors = sim.add_people(spots, to=(16, 5))
    sim.step(40)
    furthest = np.linalg.norm(sim.positions_of(visitors) - (16, 5), axis=1).max()
    print(f"At {sim.time[0]:.0f} s, everyone is within {furthest:.1f} m of the painting.")

    # The same alarm twice, from the same moment: with the back door locked, and with it open.
    before_the_alarm = sim.snapshot()
    for is_open in (False, True):
        sim.restore(before_the_alarm)
        sim.exits["back"].open[:] = is_open
        sim.send(visitors, to=None)
        while not sim.is_empty[0]:
            sim.step(1)
        counts = ", ".join(f"{door.count[0]} by the {name}" for name, door in sim.exits.items())
        print(f"They are out after {sim.time[0] - 40:.0f} s: {counts}.")
    return sim


if __name__ == "__main__":
    main()
