"""`Controls`: what the keys and the mouse do."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pygame

from crowd_gym.arrays import Floats
from crowd_gym.core.measures import MEASURES, measures_of
from crowd_gym.rendering.following import walker_at
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel

_OVERLAY_KEYS = {ord(measure.key.lower()): name for name, measure in MEASURES.items()}
_OVERLAY_KEYS |= {pygame.K_f: "flocks", pygame.K_t: "trails"}
_ARROWS = {
    pygame.K_LEFT: (-1, 0),
    pygame.K_RIGHT: (1, 0),
    pygame.K_UP: (0, -1),
    pygame.K_DOWN: (0, 1),
}
_FASTER = (pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS)
_SLOWER = (pygame.K_MINUS, pygame.K_KP_MINUS)
_SLOWEST, _FASTEST = 1 / 64, 256.0
_ZOOM_STEP, _PAN_STEP_PX, _ACTION_STEP = 1.25, 60, 0.5
_CLICK_PX = 4
"""A press that moves further than this is a drag."""


class Hint(NamedTuple):
    """Some keys, with a word for the help line and a phrase for the help sheet."""

    keys: str
    word: str
    phrase: str


HINTS = (
    Hint("H", "help", "show or hide this sheet"),
    Hint("Space", "pause", "pause, or play on"),
    Hint("N", "step", "take one step, and pause"),
    Hint("R", "reset", "start again from the same seed"),
    Hint("+ -", "speed", "play twice or half as fast"),
    Hint("Arrows", "act", "take over: left and right change the action, up and down pick a part"),
    Hint("M", "policy", "hand back to the policy"),
    Hint("Z X", "zoom", "zoom in or out, as the mouse wheel does"),
    Hint("Drag", "pan", "pan, as Shift and the arrows do"),
    Hint("Click", "follow", "follow a walker; a click on the floor lets go"),
    Hint("V", "view", "go back to the opening view, or from there to the whole world"),
    *(Hint(each.key, name, f"show the {each.title}") for name, each in MEASURES.items()),
    Hint("F", "flocks", "show the squares that make up flocks"),
    Hint("T", "trails", "show or hide the trails"),
    Hint("Q", "quit", "close the window, as Esc does"),
)


@dataclass
class Controls:
    """The state of play. Whoever runs the window acts on it, and clears the requests."""

    in_charge: bool
    """Whether the viewer drives the run, so that it can reset and steer it."""
    speed: float = 1.0
    paused: bool = False
    steps_wanted: int = 0
    reset_wanted: bool = False
    quit_wanted: bool = False
    touched: bool = False
    shows_help: bool = False
    action: Floats | None = None
    """The person's own action, in place of the first run's policy."""
    selected: int = 0
    _dragged_px: float = math.inf
    """How far the mouse has moved since its button went down."""

    def hints(self, picture: Picture) -> list[Hint]:
        """The keys that work here."""
        reel = picture.reels[0]
        idle = {"reset"} if not self.in_charge else set()
        idle |= {*MEASURES, "flocks", "follow"} if reel.scene.phase_portrait else set()
        idle |= MEASURES.keys() - measures_of(reel.scene).keys()
        idle |= {"act", "policy"} if not (self.in_charge and len(reel.action)) else set()
        return [hint for hint in HINTS if hint.word not in idle]

    def hurry(self, factor: float) -> None:
        """Multiply the speed of play."""
        self.speed = min(max(self.speed * factor, _SLOWEST), _FASTEST)

    def handle(self, event: pygame.event.Event, picture: Picture) -> None:
        """Act on one event."""
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self.quit_wanted = True
        elif event.type == pygame.KEYDOWN:
            self.touched = True
            self._press(event.key, bool(event.mod & pygame.KMOD_SHIFT), picture)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self.touched, self._dragged_px = True, 0
        elif event.type == pygame.MOUSEBUTTONUP and self._dragged_px <= _CLICK_PX:
            self._dragged_px = math.inf
            for reel, world in zip(picture.reels, picture.worlds, strict=True):
                if world.collidepoint(event.pos):
                    self._click(picture, reel, np.subtract(event.pos, world.topleft))
        elif event.type == pygame.MOUSEMOTION and any(event.buttons):
            self.touched = True
            self._dragged_px += math.hypot(*event.rel)
            if self._dragged_px > _CLICK_PX:
                picture.view.pan(picture.camera, event.rel)
        elif event.type == pygame.MOUSEWHEEL:
            self.touched = True
            x, y = pygame.mouse.get_pos()
            under = [world.center for world in picture.worlds if world.collidepoint(x, y)]
            about = (x - under[0][0], y - under[0][1]) if under else (0, 0)
            picture.view.magnify(picture.camera, _ZOOM_STEP**event.y, about)

    def _click(self, picture: Picture, reel: Reel, pixel: Floats) -> None:
        for each in picture.reels:
            each.follow(walker_at(picture.camera, reel, pixel) if each is reel else None)

    def _press(self, key: int, shifted: bool, picture: Picture) -> None:
        view = picture.view
        if key in (pygame.K_q, pygame.K_ESCAPE):
            self.quit_wanted = True
        elif key in (pygame.K_h, pygame.K_F1):
            self.shows_help = not self.shows_help
        elif key == pygame.K_SPACE:
            self.paused = not self.paused
        elif key == pygame.K_n:
            self.paused, self.steps_wanted = True, self.steps_wanted + 1
        elif key == pygame.K_r and self.in_charge:
            self.reset_wanted, self.steps_wanted = True, 0
        elif key in _FASTER + _SLOWER:
            self.hurry(2 if key in _FASTER else 0.5)
        elif key in (pygame.K_z, pygame.K_x):
            view.magnify(picture.camera, _ZOOM_STEP ** (1 if key == pygame.K_z else -1), (0, 0))
        elif key == pygame.K_v:
            view.whole ^= (view.zoom, view.shift) == (1, (0, 0))
            view.zoom, view.shift = 1.0, (0.0, 0.0)
        elif key in _OVERLAY_KEYS:
            view.toggle(_OVERLAY_KEYS[key], picture.reels[0].scene)
        elif key == pygame.K_m:
            self.action = None
        elif key in _ARROWS and shifted:
            x, y = _ARROWS[key]
            view.pan(picture.camera, (-_PAN_STEP_PX * x, -_PAN_STEP_PX * y))
        elif key in _ARROWS and self.in_charge and (size := len(picture.reels[0].action)):
            change, move = _ARROWS[key]
            self.action = np.zeros(size, np.float32) if self.action is None else self.action
            self.selected = (self.selected + move) % size
            self.action[self.selected] += _ACTION_STEP * change
            self.action.clip(-1, 1, out=self.action)
