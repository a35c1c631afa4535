"""How people get out of a jam: they turn sideways, stop waiting, and at last pass through."""

from crowd_gym.arrays import Record
from crowd_gym.physics.compile import kernel
from crowd_gym.physics.models.people.ground import clamp

STANDSTILL_M_S = 0.05
_HEEDFUL_S = 3.0
"""Someone stuck for longer minds its neighbours less, and at twice this not at all."""
_LONGEST_STALL_S, _LONGEST_WAIT_S = 30.0, 60.0
_STUBBORNNESS = 4.0
"""Time stuck is divided by 1 + this * urgency**2, so people who push turn sideways later."""
SIDEWAYS = 0.65
"""The depth of a body, as a share of the mean width: 0.22 m."""
_EASY_N, PRESSED_N = 100.0, 350.0
"""A body widens again only under less than the first contact force. Above the second, calm people
turn sideways and ease off, and at twice that they have stopped pressing on."""
_NARROWING_PER_S, _WIDENING_PER_S = 0.5, 0.25
"""As shares of a body's width."""


@kernel
def heed(me: Record) -> float:
    """How much a person minds others. Else one who waits beside it could block it for good."""
    return clamp(2 - me.stall / _HEEDFUL_S, 0.0, 1.0)


@kernel
def count_wait(me: Record, ahead: float, interval: float) -> None:
    """Give up waiting in a ring, or behind someone who stands for good.

    Each takes the count of whoever stops it, plus one interval. A queue whose head moves, or is
    held by a barrier, is counted from zero there. In a ring the count grows without end.
    """
    me.blocked = ahead + interval
    if me.blocked > _LONGEST_WAIT_S:
        me.stall, me.blocked = max(me.stall, 2 * _HEEDFUL_S), 0.0


@kernel
def count_stall(settings: Record, me: Record, free: float, interval: float) -> None:
    """Someone is stuck who has room ahead and yet doesn't get on. Queueing is not being stuck."""
    progress = me.vx * me.way_x + me.vy * me.way_y
    if free > min(0.2 * me.pace, 0.25) and progress < free / 2:
        me.stall += interval / (1 + _STUBBORNNESS * settings.urgency**2)
    elif me.force < _EASY_N:
        me.stall = max(me.stall - interval, 0.0)


@kernel
def squeeze(settings: Record, tally: Record, me: Record, overlap: float, interval: float) -> None:
    """Narrow a body that is stuck, or calm and wedged. Widening it under load would make force."""
    wanted = me.stall**2 / (settings.patience**2 + me.stall**2)
    if me.force > PRESSED_N:
        wanted = max(wanted, me.squeeze + interval * _NARROWING_PER_S * (1 - 2 * settings.urgency))
    widening = interval * _WIDENING_PER_S * (max(me.force, me.last_load) < _EASY_N)
    kept, me.tuck = me.squeeze - widening, max(me.tuck - widening, 0.0)
    if not me.has_looked:
        # A newcomer may be put on top of others. It starts as narrow as it must to press on none.
        kept, me.has_looked = overlap, 1
    me.squeeze = max(min(wanted, 1 - SIDEWAYS), kept)
    if me.stall >= _LONGEST_STALL_S:
        me.squeeze, me.stall = 1.0, 2 * _HEEDFUL_S
        tally.passed_through += 1
