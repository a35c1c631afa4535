"""A force law from outside the package: walkers avoid the collisions that they see coming.

Karamouzas, Skinner and Guy (Phys. Rev. Lett. 113, 238701) found an energy k / t^2 exp(-t / t0) in
the time t to a collision. The force is minus its gradient. The constants are second-hand, and the
cap is ours. Both are for a mass of 1, as in the corridor.
"""

import math

import crowd_gym
from crowd_gym.engine import Pair

K, HORIZON_S, MOST_N = 1.5, 3.0, 20.0


@crowd_gym.pair_force(reach=4.0)
def power_law(pair: Pair) -> tuple[float, float]:
    # For two who overlap already, count the time to touch a circle just inside them.
    bodies = min(pair.distance - pair.gap, 0.99 * pair.distance)
    a = pair.dvx**2 + pair.dvy**2
    b = -(pair.dx * pair.dvx + pair.dy * pair.dvy)
    c = pair.distance**2 - bodies**2
    if b <= 0 or b**2 <= a * c:
        return 0.0, 0.0
    root = math.sqrt(b**2 - a * c)
    t = c / (b + root)
    push = K / t**2 * math.exp(-t / HORIZON_S) * (2 / t + 1 / HORIZON_S) / root
    push = min(push, MOST_N / bodies)
    return push * (pair.dx + t * pair.dvx), push * (pair.dy + t * pair.dvy)
