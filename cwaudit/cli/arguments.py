"""The command line, built from the declared options. Each flag becomes the keyword of the same name."""

import argparse
import os
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from cwaudit._streams import printing
from cwaudit._version import __version__
from cwaudit.options.commands import COMMANDS
from cwaudit.options.declaration import REQUIRED, Option

_EXITS = (
    "exit status: 0 proved to pass, 1 proved to fail, 2 bad input or output, 3 undecided, 4 internal error"
)


class _Parser(argparse.ArgumentParser):
    """Some versions of argparse raise on a stream that is full or closed, and others hide it."""

    def _print_message(self, message: str, file: Any = None) -> None:
        with printing() if file is sys.stdout else suppress(AttributeError, OSError):
            (file or sys.stderr).write(message)


class _Once(argparse.Action):
    """For a flag that names what is judged: with argparse's rule that the last wins, a pass would omit the first."""

    def __call__(self, parser: argparse.ArgumentParser, found: Any, value: Any, flag: Any = None) -> None:
        if getattr(found, self.dest, value) != value:
            parser.error(f"{flag} can be given only once")
        setattr(found, self.dest, value)


class _MatlabPath(argparse.Action):
    """argparse's own action for a version would wrap a long path."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        with printing():
            print(os.path.join(os.path.dirname(os.path.dirname(__file__)), "matlab"))
        parser.exit()


def parser(words: Collection[str] | None = None) -> argparse.ArgumentParser:
    """With `words`, only a command that is among them gets its options, which take time to add."""
    main = _Parser(
        prog="cwaudit",
        description="Proves which digits of a structured Markov chain solver's output are right.",
        epilog=_EXITS,
    )
    main.add_argument("--version", action="version", version=f"cwaudit {__version__}")
    main.add_argument(
        "--matlab-path",
        action=_MatlabPath,
        default=argparse.SUPPRESS,
        nargs=0,
        help="show the folder of the functions for the MATLAB prompt, and exit",
    )
    parsers = main.add_subparsers(dest="subcommand", metavar="COMMAND", required=True)
    for command in COMMANDS:
        inner = parsers.add_parser(
            name := command.__name__.lower(),
            help=command.__doc__,
            description=command.__doc__,
            epilog=_EXITS,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        sections: dict[str | None, argparse._ActionsContainer] = {command.__doc__: inner}
        for group, options in command.groups() if words is None or name in words else ():
            if group.__doc__ not in sections:
                sections[group.__doc__] = inner.add_argument_group(group.__doc__)
            for option in options:
                _add(sections[group.__doc__], option)
    return main


def _add(section: argparse._ActionsContainer, option: Option) -> None:
    name, default = option.name, option.default
    is_shown = type(default) in (int, float, str) and default
    meaning = option.meaning.partition(" From Python")[0] + f" (default {default})" * bool(is_shown)
    about: dict[str, Any] = {"help": meaning.replace("%", "%%")}
    if not (option.placeholder or option.choices):
        switch: Any = "store_true" if default is False else argparse.BooleanOptionalAction
        section.add_argument(option.flag, action=switch, **about)
        return
    about |= {"metavar": option.placeholder, "choices": option.choices or None}
    if option.within:
        about["type"] = type(option.within[0])
    if option.kw_only:
        section.add_argument(
            *filter(None, [option.short, option.flag]), dest=name, **about | _TAKING[option.takes]
        )
    elif option.takes != "words":
        section.add_argument(name, nargs=None if default is REQUIRED else "?", **about)
    else:
        section.add_argument(name, nargs="+" if default is REQUIRED else "*", action="extend", **about)
        if default is not REQUIRED:
            section.add_argument(option.flag, action="append", metavar=option.placeholder, help="One more.")


_TAKING: dict[str, dict[str, Any]] = {
    "one": {},
    "once": {"action": _Once},
    "states": {"action": _Once},
    "words": {"nargs": "+", "action": "extend"},
    "flags": {"action": "append"},
}
