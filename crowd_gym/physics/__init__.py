"""Compiled physics. Nothing here knows of Gymnasium or pygame."""
