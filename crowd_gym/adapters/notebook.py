"""An environment as a picture in a notebook."""

import io
import sys
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.adapters.episodes import Episodes


def png_of(episodes: Episodes) -> bytes:
    """Draw world 0, or before the first reset a start that it might have. Nothing changes."""
    from PIL import Image

    from crowd_gym.rendering import Display

    task = episodes.task
    if not episodes.started:
        task = type(task)(task.settings, 1)
        task.reset(0, task.settings, np.random.default_rng(0), {})
    display, file = Display(task), io.BytesIO()
    Image.fromarray(display.frame()).save(file, "PNG")
    display.close()
    return file.getvalue()


def show_through_wrappers() -> None:
    """Have a running IPython look inside wrappers, such as the `TimeLimit` of `gym.make`."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if shell is not None:
        pictures = shell.display_formatter.formatters["image/png"]
        for kind in (gym.Wrapper, gym.vector.VectorWrapper):
            if kind not in pictures:
                pictures.for_type(kind, _png_of_wrapped)


def _png_of_wrapped(wrapper: Any) -> Any:
    episodes = getattr(wrapper.unwrapped, "episodes", None)
    if isinstance(episodes, Episodes):
        return png_of(episodes)
    return getattr(wrapper, "_repr_png_", lambda: None)()
