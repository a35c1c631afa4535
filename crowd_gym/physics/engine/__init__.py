"""Sorting, neighbours, walls and threads. Nothing here knows a model."""
