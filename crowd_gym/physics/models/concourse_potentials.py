"""The pair potentials of the concourse's three cases. Python can call them too."""

from crowd_gym.physics.compile import kernel

# Case 2 is a parabola between these two distances, with its minimum at the third. In sigmas.
_INNER, _OUTER, _REST = 0.5, 2.0, 1.1


@kernel
def rest_distance(case: int, sigma: float) -> float:
    """The distance r0 at which the potential is lowest."""
    return float(sigma * (2 ** (1 / 6) if case == 1 else _REST if case == 2 else 3 ** (1 / 4)))


@kernel
def pair_force(r: float, case: int, sigma: float, epsilon: float, cap: float) -> float:
    """Minus the potential's slope: positive repels. The cap applies in case 1."""
    inverse = 1 / r
    s2 = (sigma * inverse) ** 2
    s6 = s2 * s2 * s2
    if case == 1:
        return min(epsilon * s6 * (12 * s6 - 6) * inverse, cap)
    if case == 2:
        spring = 2 * epsilon * (_REST * sigma - max(r, _INNER * sigma))
        tail = 2 * epsilon * sigma * (_REST - _OUTER) * _OUTER**2 * s2
        return spring if r <= _OUTER * sigma else tail
    return epsilon * (6 * s6 - 2 * s2) * inverse if r >= sigma else 4 * epsilon / sigma


@kernel
def pair_potential(r: float, case: int, sigma: float, epsilon: float, cap: float) -> float:
    """The potential, which is a straight line inside its innermost joint."""
    if case == 1:
        joint = (
            _capped_within(sigma, epsilon, cap)
            if pair_force(r, 1, sigma, epsilon, cap) >= cap
            else 0.0
        )
    else:
        joint = sigma * (_INNER if case == 2 else 1.0)
    outer = max(r, joint)
    s2 = (sigma / outer) ** 2
    if case == 1:
        value = epsilon * (s2**6 - s2**3)
    elif case == 3:
        value = epsilon * (s2**3 - s2)
    else:
        value = epsilon * (min(outer, _OUTER * sigma) - _REST * sigma) ** 2
        tail = 2 * epsilon * sigma**2 * (_OUTER - _REST) * _OUTER
        value += tail * max(1 - _OUTER * sigma / outer, 0.0)
    return (
        value + pair_force(joint, case, sigma, epsilon, cap) * (joint - r) if r < joint else value
    )


@kernel
def _capped_within(sigma: float, epsilon: float, cap: float) -> float:
    """The distance inside which case 1's force is at its cap, by bisection."""
    low, high = 0.0, rest_distance(1, sigma)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if pair_force(middle, 1, sigma, epsilon, cap) >= cap else (low, middle)
        )
    return high
