"""Events for a scripted window, and a real window under Xvfb."""

import contextlib
import os
import shutil
import subprocess
import sys

import pygame
import pytest

needs_x = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs X tools"
)


def key(name, mod=0):
    return pygame.Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{name}"), mod=mod)


def mouse(kind, pixel, **more):
    """The left button's "DOWN" or "UP", or a "MOTION"."""
    if kind == "MOTION":
        return pygame.Event(pygame.MOUSEMOTION, pos=tuple(pixel), **more)
    return pygame.Event(getattr(pygame, f"MOUSEBUTTON{kind}"), pos=tuple(pixel), button=1)


def click(pixel):
    return [mouse("DOWN", pixel), mouse("UP", pixel)]


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def real_window(folder, *arguments):
    """Run crowd-gym. Yields xdotool, the window's id, and a function that waits for the output."""
    with started("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1280x900x24") as x:
        screen = f":{x.stdout.readline().strip()}"
        environ = os.environ | {"DISPLAY": screen, "SDL_VIDEODRIVER": "x11"}
        # To try OpenGL, SDL would replace the window just as xdotool has found it.
        environ["SDL_FRAMEBUFFER_ACCELERATION"] = "0"

        def xdotool(*words):
            command = ["xdotool", *map(str, words)]
            return subprocess.check_output(command, env=environ, text=True, timeout=120)

        def output():
            text = viewer.communicate(timeout=60)[0]
            assert viewer.returncode == 0, text
            return text

        command = sys.executable, "-m", "crowd_gym", *arguments
        with started(*command, env=environ, cwd=folder, stderr=subprocess.STDOUT) as viewer:
            found = xdotool("search", "--sync", "--onlyvisible", "--pid", viewer.pid).strip()
            xdotool("windowfocus", "--sync", found)
            yield xdotool, found, output
