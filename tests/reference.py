"""Plain double-precision, all-pairs versions of the models, written from the papers."""

import numpy as np


def offsets(positions, periods=(0, 0)):
    """[i, j] is the shortest vector from walker j to walker i."""
    d = positions[:, None] - positions[None]
    for axis, period in enumerate(periods):
        if period:
            d[..., axis] -= period * np.round(d[..., axis] / period)
    return d


def separations(positions, periods=(0, 0)):
    """Distances, infinite on the diagonal, and unit vectors from j to i."""
    d = offsets(positions, periods)
    distance = np.linalg.norm(d, axis=-1)
    np.fill_diagonal(distance, np.inf)
    return distance, d / distance[..., None]


def unit(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def ellipse_axis(d, y):
    """The semi-minor axis b, softened as the docs say."""
    norm = np.linalg.norm
    squared = (norm(d, axis=-1) + norm(d - y, axis=-1)) ** 2 - norm(y, axis=-1) ** 2
    return np.sqrt(squared / 4 + 0.05**2)


def social_force_step(s, crowd, radii, speeds, goals, periods, wall_points, parted=None):
    """The velocities after one substep. `wall_points` holds each wall's nearest point to each."""
    x, v = crowd.positions, crowd.velocities
    d = offsets(x, periods)
    distance, normal = separations(x, periods)
    if parted is not None:
        distance[parted] = np.inf
    bodies = radii[:, None] + radii[None]
    origin = bodies * s.from_surface
    relative = v[None] - v[:, None]

    def potential(shift):
        shifted = d + shift
        b = ellipse_axis(shifted, relative * s.look_ahead)
        b = b if s.look_ahead else np.linalg.norm(shifted, axis=-1)
        return s.repulsion_strength * s.repulsion_range * np.exp((origin - b) / s.repulsion_range)

    # By differences, so that this also checks that the force is minus the potential's gradient.
    push = np.stack([(potential(-h) - potential(h)) / 2e-7 for h in 1e-7 * np.eye(2)], axis=-1)
    cosine = -(normal * goals[:, None]).sum(-1)
    weight = (1 - s.anisotropy) + s.anisotropy * (1 + cosine) / 2
    if s.view_angle < 360:
        weight = weight * np.where(cosine < np.cos(np.radians(s.view_angle / 2)), s.rear_weight, 1)
    force = (push * (weight * (distance - origin < s.cutoff))[..., None]).sum(axis=1)
    contacts = [(np.maximum(bodies - distance, 0), normal, relative)]

    away = x[:, None] - np.stack(wall_points, axis=1) if wall_points else np.zeros((len(x), 0, 2))
    to_wall = np.linalg.norm(away, axis=-1)
    away, gap = away / to_wall[..., None], to_wall - radii[:, None] * s.from_surface
    force += (
        away * (s.wall_strength * np.exp(-gap / s.wall_range) * (gap < s.cutoff))[..., None]
    ).sum(1)
    contacts.append((np.maximum(radii[:, None] - to_wall, 0), away, -v[:, None] + 0 * away))

    drag = np.zeros((len(x), 2, 2))
    for overlap, n, slip in contacts:
        t = np.stack([-n[..., 1], n[..., 0]], axis=-1)
        force += (s.contact_stiffness * overlap[..., None] * n).sum(axis=1)
        force += ((s.friction * overlap * (slip * t).sum(-1))[..., None] * t).sum(axis=1)
        drag += np.einsum("ij,ija,ijb->iab", s.friction * overlap, t, t)
    force += s.mass * (speeds[:, None] * goals - v) / s.relaxation_time
    v = v + np.linalg.solve(s.mass * np.eye(2) + s.dt * drag, s.dt * force[..., None])[..., 0]
    top = np.minimum(radii / s.dt, s.speed_cap * speeds if s.speed_cap else np.inf)
    return v * np.minimum(top / np.linalg.norm(v, axis=1), 1)[:, None]


def vicsek_sums(s, crowd):
    """The summed unit headings round each particle, and how many they are."""
    close = np.linalg.norm(offsets(crowd.positions, [s.box_size] * 2), axis=-1) <= s.radius
    return close @ unit(crowd.headings), close.sum(axis=1)


def soft_disc_step(s, x, v, psi):
    size = s.box_size
    distance, normal = separations(x, (size, 0 if s.walls else size))
    overlap = (np.maximum(2 * s.radius - distance, 0)[..., None] * normal).sum(axis=1)
    if s.walls:
        overlap[:, 1] += np.maximum(s.radius - x[:, 1], 0) - np.maximum(
            s.radius - size + x[:, 1], 0
        )
    for centre in s.obstacle_centres:
        r = np.linalg.norm(x - centre, axis=1, keepdims=True)
        overlap += np.maximum(s.radius + s.obstacle_radius - r, 0) * (x - centre) / r
    v = v + s.dt * (s.drive * unit(psi) - s.velocity_damping * v + s.stiffness * overlap)
    lag = np.angle((v[:, 0] + 1j * v[:, 1]) * np.exp(-1j * psi))
    return x + s.dt * v, v, psi + lag * (1 - np.exp(-s.polarity_damping * s.dt))


def concourse_forces(s, x, groups):
    distance, normal = separations(x, (s.cells_x * s.cell_size, 0))
    r = np.minimum(distance, 1e9).ravel()
    push = ((s.potential(r - 1e-7) - s.potential(r + 1e-7)) / 2e-7).reshape(distance.shape)
    force = normal * (push * (distance < (s.cutoff or np.inf)))[..., None]
    rest = s.sigma * {1: 2 ** (1 / 6), 2: 1.1, 3: 3**0.25}[s.case]
    force[..., 1] *= np.where(s.flip & (groups[:, None] != groups) & (distance >= rest), -1, 1)
    return force.sum(axis=1)


def directional_step(s, crowd):
    r, e = separations(crowd.positions)
    h = unit(crowd.headings)
    source, target = (e * h[None]).sum(-1), (e * h[:, None]).sum(-1)
    front, back, beta = (1 + 5 * source**2) / 2, (1 - source) / 2, (1 - target) / 2
    if not s.directional:
        front = back = beta = 1
    force = (e * (s.strength * beta * (4 * front / r**5 - back / r**2))[..., None]).sum(axis=1)
    base = s.speed * s.directions[crowd.groups] if s.motivated else crowd.velocities
    v = base + s.dt * force / (s.mass / 2)
    return v * np.minimum(s.max_speed / np.linalg.norm(v, axis=1), 1)[:, None]
