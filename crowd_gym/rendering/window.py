"""`Window`: a picture on screen, with its controls and its help line. Several may be open."""

import os
import sys
import weakref
from collections.abc import Sequence

import pygame

from crowd_gym.errors import SettingError
from crowd_gym.rendering import style
from crowd_gym.rendering.controls import Controls, Hint
from crowd_gym.rendering.picture import Picture

FRAMES_PER_S = 60
_HELP_PX = 26
_LONGEST_FRAME_S = 0.1
_open: "weakref.WeakSet[Window]" = weakref.WeakSet()


def has_display() -> bool:
    """Whether a window would be seen."""
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")))
    if not named and sys.platform not in ("win32", "darwin"):
        return False
    try:
        pygame.display.init()
    except pygame.error:
        return False
    return pygame.display.get_driver() not in ("dummy", "offscreen")


class Window:
    """Shows a picture, and passes its events to the controls."""

    def __init__(self, picture: Picture, controls: Controls, title: str) -> None:
        self.picture, self.controls = picture, controls
        width, height = picture.surface.size
        try:
            pygame.display.init()
            room = pygame.display.get_desktop_sizes()[0]
            size = min(width, room[0]), min(height + _HELP_PX, round(0.92 * room[1]))
            self._window = pygame.Window(f"crowd_gym: {title}", size, resizable=True)
        except pygame.error as error:
            raise SettingError(f"Can't open a window ({error}); save a picture instead.") from error
        self._window.minimum_size = tuple(map(min, picture.smallest, size))
        self._clock = pygame.time.Clock()
        _open.add(self)

    @property
    def is_open(self) -> bool:
        """False once it has been closed, by the person or the program."""
        return self in _open

    def next_frame(self) -> float:
        """Wait for the next frame, and handle events. Return the seconds that are to be played."""
        seconds = self._clock.tick(FRAMES_PER_S) / 1000
        # All windows share one queue, and the program may have shut pygame down.
        alive = pygame.display.get_init()
        for event in pygame.event.get() if alive else ():
            for window in _open:
                if event.type == pygame.QUIT or getattr(event, "window", None) is window._window:
                    window.controls.handle(event, window.picture)
        for window in list(_open):
            if window.controls.quit_wanted or not alive:
                window.close()
        return 0.0 if self.controls.paused else min(seconds, _LONGEST_FRAME_S) * self.controls.speed

    def draw(self, remark: str = "") -> None:
        """Show the picture, with a remark on the state of play."""
        controls, picture, screen = self.controls, self.picture, self._window.get_surface()
        size = max(screen.width, Picture.smallest[0]), max(screen.height - _HELP_PX, 240)
        if size != picture.surface.size:
            picture.resize(size)
        screen.blit(picture.draw(None if controls.action is None else controls.selected))
        remarks = [remark] if remark else ["paused"] * controls.paused
        remarks += [f"speed x{controls.speed:g}"] * (controls.speed != 1)
        if remarks:
            x, y = picture.worlds[0].midtop
            text = "  \N{MIDDLE DOT}  ".join(remarks)
            style.write(screen, text, style.INK, 14, backed=True, midbottom=(x, y - 3))
        hints = controls.hints(picture)
        _draw_help_line(screen, hints)
        if controls.shows_help:
            _draw_help_sheet(screen, hints)
        self._window.flip()

    def close(self) -> None:
        """Close the window, if it is open."""
        if self.is_open:
            _open.discard(self)
            if pygame.display.get_init():
                self._window.destroy()


def _draw_help_line(screen: pygame.Surface, hints: Sequence[Hint]) -> None:
    screen.fill(style.FLOOR, (0, screen.height - _HELP_PX, screen.width, _HELP_PX))
    x, y = 16, screen.height - _HELP_PX // 2
    for hint in hints:
        x = style.write(screen, hint.keys, style.INK, 11, bold=True, midleft=(x, y)).right + 3
        x = style.write(screen, hint.word, size=11, midleft=(x, y)).right + 12


def _draw_help_sheet(screen: pygame.Surface, hints: Sequence[Hint]) -> None:
    row = min(21, (screen.height - 20) // len(hints))
    sheet = pygame.Rect(0, 0, Picture.smallest[0], row * len(hints) + 20)
    sheet.center = screen.get_rect().center
    pygame.draw.rect(screen, style.PAGE, sheet, border_radius=8)
    pygame.draw.rect(screen, style.SOLID, sheet, 1, border_radius=8)
    for number, hint in enumerate(hints):
        y = sheet.top + 10 + row * (number + 0.5)
        style.write(screen, hint.keys, style.INK, 12, bold=True, midright=(sheet.left + 60, y))
        style.write(screen, hint.phrase, size=12, midleft=(sheet.left + 72, y))
