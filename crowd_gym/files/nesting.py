"""Refuse deep nesting unparsed: parsers recurse on it, or take memory by the square of it."""

import re

import numpy as np

from crowd_gym.limits import MAX_NESTING, check_limit

# A closing quote is optional, so that an unclosed string is passed over once and not at each quote.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){2,}+")


def check_nesting(text: str) -> None:
    """Raise `LimitError` if the brackets or dotted keys of TOML, JSON or WKT go too deep."""
    bare = _STRING_OR_COMMENT.sub("s", text)
    marks = np.frombuffer(bare.encode(errors="replace"), np.uint8)
    brackets = marks[np.isin(marks, list(b"[{()}]"))]
    steps = np.where(np.isin(brackets, list(b"[{(")), np.int8(1), np.int8(-1))
    deepest = np.cumsum(steps, dtype=np.int32).max(initial=0)
    check_limit("the depth of nested brackets", deepest, MAX_NESTING)
    dots = max((key[0].count(".") for key in _DOTTED_KEY.finditer(bare)), default=0)
    check_limit("the number of levels in a dotted key", dots + 1, MAX_NESTING)
