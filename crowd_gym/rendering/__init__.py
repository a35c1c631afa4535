"""Pictures of any task, from its `Scene`: frames, a window to play with, and saved animations.

A `Reel` holds what has been filmed of a run, and a `Picture` draws one or two reels. `Display`
does that for an environment's `render`. A `Player` drives runs itself, for `watch` and `export`.
"""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# Or SDL would turn SIGTERM into a request to close the window.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

from crowd_gym.rendering.display import Display

__all__ = ["Display"]
