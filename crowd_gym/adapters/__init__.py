"""Thin views of a task for each RL library, and the episodes that they share."""
