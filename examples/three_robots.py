"""Three wheeled robots cross a hall full of people: `python examples/three_robots.py`.

Each turns towards the shortest way to its goal, and slows down for what its lidar sees ahead.
"""

import numpy as np
from shapely import box

from crowd_gym import Simulation
from crowd_gym.plans import Plan
from crowd_gym.simulation import Robot, Robots

HALL = Plan(walkable=box(0, 0, 20, 12) - box(9, 5, 11, 7))


def steer(robots: Robots) -> None:
    to_goal = np.angle(robots.directions @ (1, 1j) * np.exp(-1j * robots.headings))
    room_ahead = robots.scan()[..., np.cos(robots.bearings) > 0.9].min(axis=2)
    speed = np.clip(room_ahead - 0.4, 0.1, 1.0) * np.maximum(np.cos(to_goal), 0)
    robots.commands[:] = np.stack([speed, 3 * to_goal], axis=2) * ~robots.arrived[..., None]


def main() -> Simulation:
    sim = Simulation(HALL, seed=0, robots=[Robot(drive="differential")] * 3)
    sim.robots.place([(1, 2), (1, 6), (1, 10)], goals=[(19, 10), (19, 6), (19, 2)])
    spots = np.mgrid[4:17:2, 1:4].reshape(2, -1).T
    sim.add_people(spots, to=spots + np.array([0, 8]))
    touched = np.zeros(3, bool)
    while not sim.robots.arrived.all() and sim.time[0] < 90:
        steer(sim.robots)
        sim.step(0.1)
        touched |= sim.robots.touched_person[0]
    print(f"{sim.robots.arrived.sum()} robots have arrived after {sim.time[0]:.0f} s.")
    print(
        f"They drove {sim.robots.path_lengths[0].round(1)} m, and {touched.sum()} touched someone."
    )
    return sim


if __name__ == "__main__":
    main()
