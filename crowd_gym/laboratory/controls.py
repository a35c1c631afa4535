"""`LabControls`: what the mouse and the keys do to a bench."""

from collections.abc import Callable

import pygame

from crowd_gym.arrays import Floats
from crowd_gym.laboratory.panel import Option, Target
from crowd_gym.laboratory.parts import Knob, Preset, Slider
from crowd_gym.laboratory.picture import LabPicture
from crowd_gym.rendering.controls import Controls, Hint
from crowd_gym.rendering.picture import Picture
from crowd_gym.rendering.reel import Reel

_KNOB_HINTS = (
    Hint("1-9", "figures", "jump to one of the paper's figures"),
    Hint("Arrows", "sliders", "up and down pick a slider, left and right move it"),
    Hint("E", "erase", "erase the marks in the diagram"),
)
_OWNER_HINTS = (
    Hint("S", "seed", "start again from a new seed"),
    Hint("M", "menu", "go to the menu of the papers"),
)
_PORTRAIT_HINT = Hint("Click", "start", "start from that point of the phase portrait")


class LabControls(Controls):
    """Works the panel, and leaves the rest to the viewer's own controls."""

    def __init__(self, picture: LabPicture, speed: float = 1.0) -> None:
        super().__init__(in_charge=picture.bench.in_charge, speed=speed)
        self._picture, self._panel, self._bench = picture, picture.panel, picture.bench
        self.seed_wanted = self.menu_wanted = False
        self._held: Target | None = None
        """What the mouse button went down on, in the panel."""
        self._label_buttons()

    def hints(self, picture: Picture) -> list[Hint]:
        usual = [hint for hint in super().hints(picture) if hint.word not in ("act", "policy")]
        own = [*_KNOB_HINTS, *(_OWNER_HINTS if self.in_charge else ())]
        own += [_PORTRAIT_HINT] if self._bench.reel.scene.phase_portrait else []
        return [*usual[:2], *own, *usual[2:]]

    def handle(self, event: pygame.event.Event, picture: Picture) -> None:
        if not self._works_panel(event):
            super().handle(event, picture)
        self._label_buttons()

    def _works_panel(self, event: pygame.event.Event) -> bool:
        """Act on a mouse event if it is meant for the panel, and say whether it was."""
        panel, held = self._panel, self._held
        if event.type == pygame.MOUSEWHEEL and panel.area.collidepoint(pygame.mouse.get_pos()):
            if isinstance(panel.hovered, Slider):
                self._nudge(panel.hovered, event.y)
            return True
        if event.type == pygame.MOUSEMOTION:
            panel.hovered = held or panel.target_at(event.pos)
            if isinstance(held, Slider):
                self._drag(held, event.pos[0])
            return held is not None
        if getattr(event, "button", None) != pygame.BUTTON_LEFT:
            return False
        if event.type == pygame.MOUSEBUTTONDOWN and panel.area.collidepoint(event.pos):
            self._held = panel.target_at(event.pos) or ""
            self._push(self._held, event.pos[0])
            return True
        self._held = None
        while panel.pending:
            self._bench.turn(*panel.pending.popitem())
        return held is not None

    def _push(self, target: Target, x: float) -> None:
        if isinstance(target, Preset):
            self._jump_to(target)
        elif isinstance(target, Slider):
            self._focus_on(target)
            self._drag(target, x)
        elif isinstance(target, Option):
            self._focus_on(target.choice)
            self._bench.turn(target.choice.setting, target.value)
        elif target:
            self._button_actions()[target]()

    def _drag(self, slider: Slider, x: float) -> None:
        value = self._panel.value_at(slider, x)
        if self._bench.is_live(slider.setting):
            self._bench.turn(slider.setting, value)
        else:
            self._panel.pending[slider.setting] = value

    def _nudge(self, knob: Knob, way: int) -> None:
        """Move a knob to its next stop."""
        now, stops = (
            getattr(self._bench.settings, knob.setting),
            knob.values[:: 1 if way > 0 else -1],
        )
        if isinstance(knob, Slider):
            beyond = [stop for stop in stops if (stop - now) * way > 0]
        else:
            beyond = stops[stops.index(now) + 1 :]
        if beyond:
            self._bench.turn(knob.setting, beyond[0])

    def _focus_on(self, knob: Knob) -> None:
        settings = [each.setting for each in self._panel.knobs]
        self._panel.focus = settings.index(knob.setting) if knob.setting in settings else 0

    def _jump_to(self, preset: Preset) -> None:
        self._bench.jump_to(preset)
        if not self._bench.refusal:
            self._picture.show_preset()

    def _click(self, picture: Picture, reel: Reel, pixel: Floats) -> None:
        if reel.scene.phase_portrait:
            self._bench.place(*picture.camera.points(pixel).tolist())
        else:
            super()._click(picture, reel, pixel)

    def _press(self, key: int, shifted: bool, picture: Picture) -> None:
        panel, presets, knobs = self._panel, self._bench.model.presets, self._panel.knobs
        if 0 <= key - pygame.K_1 < len(presets):
            self._jump_to(presets[key - pygame.K_1])
        elif key in (pygame.K_UP, pygame.K_DOWN) and not shifted:
            panel.focus = (panel.focus + (1 if key == pygame.K_DOWN else -1)) % len(knobs)
        elif key in (pygame.K_LEFT, pygame.K_RIGHT) and not shifted:
            self._nudge(knobs[panel.focus % len(knobs)], 1 if key == pygame.K_RIGHT else -1)
        elif key == pygame.K_e:
            self._bench.erase()
        elif key in (pygame.K_s, pygame.K_m) and self.in_charge:
            self._button_actions()["New seed" if key == pygame.K_s else "Menu"]()
        else:
            super()._press(key, shifted, picture)

    def _button_actions(self) -> dict[str, Callable[[], None]]:
        actions: dict[str, Callable[[], None]] = {
            "Play" if self.paused else "Pause": lambda: setattr(self, "paused", not self.paused),
            "Slower": lambda: self.hurry(0.5),
            "Faster": lambda: self.hurry(2),
        }
        if self.in_charge:
            actions["New seed"] = lambda: setattr(self, "seed_wanted", True)
            actions["Menu"] = lambda: setattr(self, "menu_wanted", True)
        return actions

    def _label_buttons(self) -> None:
        self._panel.buttons = list(self._button_actions())
