"""The rows of a walker table, which has one column for each walker.

A model may keep further rows of its own, from `COMMON_ROWS` on.
"""

X, Y = 0, 1
VX, VY = 2, 3
HEADING_X, HEADING_Y = 4, 5
"""The unit vector along which the walker faces."""
GROUP = 6
ACTIVE = 7
"""1 for a walker who is in the world, 0 for one who waits or has left."""
GOAL_X, GOAL_Y = 8, 9
"""The unit vector along which the walker wants to go."""
PACE, TURN = 10, 11
"""Control for this step: faster and to the left. Zero leaves the model as published."""

VISIBLE_ROWS = 8
"""The rows that make up a `Crowd`."""
COMMON_ROWS = 12
