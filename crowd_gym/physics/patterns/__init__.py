"""Patterns in a crowd, measured for a whole batch of worlds in one compiled call.

Each function agrees with its plain counterpart in `crowd_gym.metrics`, and takes these arrays:

- `tables`, (worlds, rows, walkers) in double precision, with the rows of `crowd_gym.physics.rows`.
  Positions count from the lower left corner of the space.
- `layers`, (worlds, walkers). Only walkers of the same layer, such as a floor, are neighbours.
  The layer of an absent walker is -1.
- `sides` or `periods`, (worlds, 2), in metres. The period of an open axis is zero.
"""
