"""The menu of the papers: a card for each model, with its picture and its question."""

import functools
from importlib import resources

import pygame

from crowd_gym.laboratory.papers import MODELS
from crowd_gym.laboratory.parts import Model
from crowd_gym.laboratory.picture import SIZE_PX, LabPicture
from crowd_gym.rendering import style
from crowd_gym.rendering.controls import Controls, Hint
from crowd_gym.rendering.picture import Picture, divide

_COLUMNS, _MARGIN_PX, _HEAD_PX, _GAP_PX, _TEXT_PX = 3, 24, 78, 14, 104
_HINTS = [
    Hint("Click", "open", "open a model, as its number does"),
    Hint("Q", "quit", "close the window, as Esc does"),
]


class Menu(Picture):
    """A picture with no runs in it."""

    smallest = LabPicture.smallest

    def __init__(self) -> None:
        self.reels = []
        self.hovered: Model | None = None
        self.resize(SIZE_PX)

    def resize(self, size: tuple[int, int]) -> None:
        self.surface = pygame.Surface(size, depth=32)
        area = pygame.Rect(_MARGIN_PX, _HEAD_PX, size[0] - 2 * _MARGIN_PX, size[1] - _HEAD_PX - 14)
        rows = divide(area, [0] * -(-len(MODELS) // _COLUMNS), 1, _GAP_PX)
        cells = [cell for row in rows for cell in divide(row, [0] * _COLUMNS, 0, _GAP_PX)]
        self.worlds = [area]
        self.cards = list(zip(cells, MODELS.values(), strict=False))

    def model_at(self, pixel: tuple[int, int]) -> Model | None:
        """The model whose card lies under a pixel."""
        return next((model for place, model in self.cards if place.collidepoint(pixel)), None)

    def draw(self, selected: int | None = None) -> pygame.Surface:
        surface = self.surface
        surface.fill(style.PAGE)
        title, line = (
            "Five papers on crowds and flocks",
            "Choose a model, and change it as it runs.",
        )
        style.write(surface, title, style.INK, 24, bold=True, topleft=(_MARGIN_PX, 14))
        style.write(surface, line, size=14, topleft=(_MARGIN_PX, 48))
        for number, (place, model) in enumerate(self.cards, 1):
            _draw_card(self._blank_card(place), model, number)
            if model is self.hovered:
                pygame.draw.rect(surface, style.RUNS[0], place, 2, border_radius=6)
        return surface


class MenuControls(Controls):
    """Picks a model, by a click or by its number."""

    def __init__(self, menu: Menu) -> None:
        super().__init__(in_charge=True)
        self._menu = menu
        self.chosen: Model | None = None

    def hints(self, picture: Picture) -> list[Hint]:
        return _HINTS

    def handle(self, event: pygame.event.Event, picture: Picture) -> None:
        key, models = event.key if event.type == pygame.KEYDOWN else 0, list(MODELS.values())
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE) or key in (pygame.K_q, pygame.K_ESCAPE):
            self.quit_wanted = True
        elif 0 <= key - pygame.K_1 < len(models):
            self.chosen = models[key - pygame.K_1]
        elif event.type == pygame.MOUSEMOTION:
            self._menu.hovered = self._menu.model_at(event.pos)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self.chosen = self._menu.model_at(event.pos)


def _draw_card(card: pygame.Surface, model: Model, number: int) -> None:
    top = max(card.height - _TEXT_PX, 13)
    card.blit(_thumbnail(model.env_id, (max(card.width - 12, 1), top - 6)), (6, 6))
    key = style.write(card, str(number), style.RUNS[0], 15, bold=True, topleft=(12, top + 8))
    style.write(card, model.title, style.INK, 15, bold=True, topleft=(key.right + 7, top + 8))
    style.write(card, model.source, style.FAINT, 11, topleft=(12, top + 29))
    for row, line in enumerate(style.wrapped(model.question, 13, card.width - 24)):
        style.write(card, line, topleft=(12, top + 47 + 17 * row))


@functools.lru_cache(maxsize=len(MODELS))
def _thumbnail(env_id: str, size: tuple[int, int]) -> pygame.Surface:
    """A model's picture, scaled and cut to fill an area."""
    from PIL import Image, ImageOps

    path = resources.files(__package__) / "thumbnails" / f"{env_id}.webp"
    with path.open("rb") as file:
        image = ImageOps.fit(Image.open(file).convert("RGB"), size, Image.Resampling.LANCZOS)
    return pygame.image.frombytes(image.tobytes(), size, "RGB")
