"""The collision-free model as docs/floor-plans.md states it: all pairs, in double precision."""

import numpy as np
import shapely

from crowd_gym.physics import collision_free as model
from crowd_gym.physics.models.social_force import DESIRED_SPEED, RADIUS
from crowd_gym.physics.rows import ACTIVE, GOAL_X, GOAL_Y, X, Y

from reference import separations


def wall_pushes(floor, x):
    """Distances and unit normals (people, k) from each side that faces them and each corner
    that is its ring's nearest point nearby; the distance is infinite for the others."""
    away = []
    for ring in shapely.get_rings(shapely.orient_polygons(floor)):
        corners = shapely.get_coordinates(ring)[:-1]
        sides = np.roll(corners, -1, axis=0) - corners
        d = x[:, None] - corners
        share = (d * sides).sum(-1) / (sides**2).sum(-1)
        facing = (share > 0) & (share < 1) & (d[..., 1] * sides[:, 0] >= d[..., 0] * sides[:, 1])
        at_corner = (share <= 0) & (np.roll(share, 1, axis=1) >= 1)
        away.append(np.where(facing[..., None], d - share[..., None] * sides, 1e9))
        away.append(np.where(at_corner[..., None], d, 1e9))
    away = np.concatenate(away, axis=1)
    distance = np.linalg.norm(away, axis=-1)
    return distance, away / distance[..., None]


def step(s, table, reach):
    """For the active: velocities after a substep, girths, and whom this version covers."""
    table, floor = table[:, table[ACTIVE] > 0].astype(float), s.plan.walkable
    x, goal = table[X : Y + 1].T, table[GOAL_X : GOAL_Y + 1].T
    radius, v0, to_go = table[[RADIUS, DESIRED_SPEED, model.TO_GO]]
    distance, normal = separations(x)
    sight_lines = shapely.linestrings(np.stack(np.broadcast_arrays(x[:, None], x[None]), axis=2))
    seen = distance < reach
    seen[seen] = shapely.covers(floor, sight_lines[seen])
    distance = np.where(seen, distance, 1e9)
    d = normal * distance[..., None]

    record = table[model.LEAST_TO_GO]
    stalled = table[model.STALLED] + s.dt - np.maximum(record - to_go, 0) / (0.1 * v0)
    girth = np.clip(2 - np.where(to_go > record + 2, 0, stalled) / s.patience, 0, 1)
    leads = (to_go[:, None] > to_go) & (goal @ goal.T > 0) & (distance < 2 * radius[:, None] + 0.5)
    girth[leads.any(axis=1)] = 1
    counts = np.where(to_go[:, None] <= to_go, girth[:, None], 1)

    bodies = radius[:, None] + radius
    ahead = -(normal * goal[:, None]).sum(-1) * counts
    weight = (1 - s.rear_discount * (1 - ahead) / 2) * counts
    push = s.avoid_strength * weight * np.exp((bodies - distance) / s.avoid_range)
    left = goal @ [[0, 1], [-1, 0]]
    urge = np.maximum(-goal @ goal.T, 0) * np.maximum(ahead, 0) * seen * (1 - distance / reach)
    urge *= np.where((d * left[:, None]).sum(-1) > 0.05, s.sidestep, -s.sidestep)

    to_wall, wall_normal = wall_pushes(floor, x)
    wall_push = np.exp(((radius * (1 + girth) / 2)[:, None] - to_wall) / s.wall_avoid_range)
    walls = (wall_normal * (s.wall_avoid_strength * wall_push * (to_wall < reach))[..., None]).sum(
        1
    )
    clearance = shapely.distance(floor.boundary, shapely.points(x))
    back = np.minimum((walls * goal).sum(-1), 0) * np.clip(clearance / 0.06 - 1, 0, 1)

    u = goal * (1 - back[:, None]) + walls + (push[..., None] * normal).sum(1)
    u += left * urge.sum(1, keepdims=True)
    size = np.linalg.norm(u, axis=1)
    e = u / size[:, None]
    squeezed = ((d * goal[:, None]).sum(-1) < 0) | ((e * goal).sum(-1) > 0)[:, None]
    bodies = bodies * np.where(squeezed, counts, 1)
    aside = np.abs((d * (e @ [[0, 1], [-1, 0]])[:, None]).sum(-1))
    in_way = ((d * e[:, None]).sum(-1) < 0) & (aside < bodies) & (distance > 0.01)
    headway = np.where(in_way, distance - bodies, np.inf).min(axis=1)
    speed = np.clip(headway / s.time_gap, 0, np.minimum(v0, radius / s.dt))
    speed *= 1 - s.hesitation * np.maximum(1 - size, 0)
    # The stop at a wall is left out, and rounding decides if routes at right angles form a queue.
    tied = (np.abs(goal @ goal.T) < 1e-6) & (distance < 2 * radius[:, None] + 0.5)
    return speed[:, None] * e, girth, (clearance > 0.1) & ~tied.any(axis=1)
