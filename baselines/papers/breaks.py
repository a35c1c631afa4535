"""Changes that break the physics, and that several studies share."""

from baselines.papers.claims import Break

NO_ALIGNMENT = Break("almost no alignment", {"radius": 0.01}, 10)
"""With a hundredth of its radius, a Vicsek particle seldom has a neighbour."""
NO_NOISE = Break("no noise", {"noise": 0.0}, 10)
NO_REPULSION = Break("no repulsion between walkers", {"repulsion_strength": 0.0}, 10)
NO_DIRECTION = Break("no directional factors", {"directional": False}, 12)
NO_POTENTIAL = Break("no potential", {"strength": 0.0}, 6)
