"""The action as small labelled bars, which rise for a positive value."""

import pygame

from crowd_gym.rendering import style
from crowd_gym.rendering.reel import Reel

_MOST_GAUGES, _LABEL_PX, _BAR_PX, _GAP_PX = 24, 11, 7, 7


def draw_gauges(
    surface: pygame.Surface,
    room: pygame.Rect,
    reel: Reel,
    selected: int | None,
    colour: style.Colour,
) -> None:
    """Fill a strip from the right. If not all parts fit, show the page that holds the selected."""
    heading_px = style.lettering("action:", style.MUTED, 13).width + _GAP_PX
    labels = _labels(reel, room.width - heading_px, selected or 0)
    if not labels:
        return
    left = room.right - sum(map(_width, labels.values()))
    style.write(surface, "action:", midright=(left, room.centery))
    for part, label in labels.items():
        left += _width(label)
        slot, value = pygame.Rect(left - _BAR_PX, room.top, _BAR_PX, room.height), reel.action[part]
        style.write(surface, label, size=_LABEL_PX, midright=(slot.left - 2, room.centery + 1))
        surface.fill(style.GRID, slot)
        reach = round(abs(value) * (room.height // 2))
        surface.fill(colour, (slot.left, slot.centery - reach * (value > 0), _BAR_PX, reach + 1))
        if part == selected:
            pygame.draw.rect(surface, style.GROUPS[1], slot.inflate(4, 4), 1)


def _labels(reel: Reel, room_px: int, selected: int) -> dict[int, str]:
    """The parts' names if they all fit, or else the numbers of one page of them."""
    names, size = reel.scene.action_names, len(reel.action)
    if len(names) == size and sum(map(_width, names)) <= room_px:
        return dict(enumerate(names))
    count = min(size, _MOST_GAUGES, room_px // _width("0" * len(str(size - 1))))
    first = selected // max(count, 1) * count
    return {part: str(part) for part in range(size)[first : first + max(count, 0)]}


def _width(label: str) -> int:
    return _GAP_PX + style.lettering(label, style.MUTED, _LABEL_PX).width + 2 + _BAR_PX
