"""Which way leads to a target: route fields for exits and stages, and searches for points."""
