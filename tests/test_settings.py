"""A user's settings are checked and packed, however their types are written."""

import sys
import types

import numpy as np
import pytest

from crowd_gym.errors import SettingError

SOURCE = """
import builtins, dataclasses, typing
from typing import Annotated, Final, NewType, Optional
from crowd_gym.settings import Settings, setting

Newtons, Force = float, NewType("Force", float)

@dataclasses.dataclass(frozen=True, kw_only=True)
class Mixin:
    count: int = setting(2, "", "A count", low=1, high=10)

@dataclasses.dataclass(frozen=True, kw_only=True)
class Mine(Mixin, Settings):
    push: {} = setting(1.0, "N", "A push", high=10)
    on: bool = setting(True, "", "A switch")
    most: Optional[int] = setting(None, "", "A cap", high=5)
    least: float | None = setting(None, "", "A floor")
"""
POSTPONED = "from __future__ import annotations\n"
WRITTEN = ["float", "'float'", "Newtons", "Force", "builtins.float", "Final[float]"]
WRITTEN += ["Annotated[float, 'N']", "'OnlyForTypeCheckers'"]
WRONG = [("push", -5.0), ("push", "1"), ("count", 1.5), ("count", 11), ("on", 1), ("most", 6)]
WRONG += [("least", -1)]


@pytest.fixture
def declared(monkeypatch):
    def declare(source):
        monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
        exec(source, vars(module))
        return module.Mine

    return declare


@pytest.mark.parametrize("start", ["", POSTPONED], ids=["eager", "postponed"])
@pytest.mark.parametrize("written", WRITTEN)
def test_settings_are_checked_however_their_types_are_written(declared, start, written):
    mine = declared(start + SOURCE.format(written))
    for make in (mine, mine.build):
        for name, value in WRONG:
            with pytest.raises(SettingError, match=name):
                make(**{name: value})
    record = mine(push=3, most=4).as_record(np.float32)
    assert (record["push"], record["count"], record["on"]) == (3, 2, True)
    assert record.dtype["push"] == np.float32


def test_a_field_that_is_no_setting_is_named(declared):
    with pytest.raises(SettingError, match="Declare plain with setting"):
        declared(SOURCE.format("float") + "    plain: float = 1.0").build()
