"""The `crowd-gym` command.

Each command is a module with `add_parser(subparsers)`, which returns its parser, and `run(args)`,
which returns an exit status or None. They import the heavy parts only when they run.
"""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType

from crowd_gym import __version__
from crowd_gym.cli.interrupts import INTERRUPTED, prompt_interrupts
from crowd_gym.cli.output import plain_file_warnings
from crowd_gym.errors import CrowdGymError, KeywordError, unknown_name

_COMMANDS = ("list", "import", "run", "explore", "train", "benchmark", "sweep", "report", "measure")
_NEGATIVE = re.compile(r"-\.?\d")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. With no `argv`, Ctrl-C ends the process."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name from a user's file may hold letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with prompt_interrupts() if argv is None else contextlib.nullcontext():
            status = _dispatch(sys.argv[1:] if argv is None else argv)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        print("crowd-gym: error: Out of memory. Ask for fewer walkers or steps.", file=sys.stderr)
        return 1
    except (CrowdGymError, OSError) as error:
        message = str(error).partition(KeywordError.PYTHONS_WORDS)[0]
        print(f"crowd-gym: error: {message}", file=sys.stderr)
        return 1


def build_parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """Return the parser of the whole command line, and that of each command."""
    parser = argparse.ArgumentParser(
        prog="crowd-gym",
        description="Watch, train, sweep and measure crowds. Start with: crowd-gym explore",
    )
    parser.add_argument("--version", action="version", version=f"crowd-gym {__version__}")
    subparsers = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    parsers = {name: _command(name).add_parser(subparsers) for name in _COMMANDS}
    for each in parsers.values():
        # An abbreviation in someone's script would break when an option is added.
        each.allow_abbrev = False
    return parser, parsers


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def _dispatch(argv: Sequence[str]) -> int:
    parser, parsers = build_parsers()
    try:
        args, unknown = parser.parse_known_args(_with_negatives_attached(argv))
        if unknown:
            _refuse(parsers.get(args.command, parser), unknown[0])
    except SystemExit as stop:
        return int(stop.code or 0)
    if args.command is None:
        parser.print_help()
        return 0
    with plain_file_warnings():
        return _command(args.command).run(args) or 0


def _refuse(parser: argparse.ArgumentParser, word: str) -> None:
    if not word.startswith("-"):
        parser.error(f"{word!r} is one argument too many. Does it lack its option, such as --set?")
    known = re.findall(r"--[\w-]+", parser.format_usage())
    parser.error(unknown_name("option", word.partition("=")[0], known))


def _with_negatives_attached(argv: Sequence[str]) -> list[str]:
    """Join `--line -1,0,1,0` into one word, or argparse takes the value for an option."""
    words: list[str] = []
    for word in argv:
        if words and _NEGATIVE.match(word) and re.fullmatch(r"--[\w-]+", words[-1]):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
