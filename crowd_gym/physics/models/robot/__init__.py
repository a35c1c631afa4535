"""A robot among the people of `crowd_gym.physics.models.people`."""
