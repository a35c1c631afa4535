"""Sixteen numbers at once: lanes, masks and their maths. Nothing here knows of walkers."""
