"""The command line, built from the declared options. Each flag becomes the keyword of the same name."""

import argparse
import sys
from collections.abc import Collection
from contextlib import suppress
from dataclasses import MISSING, Field
from pathlib import Path
from typing import Any

from cwaudit._streams import printing
from cwaudit._version import __version__
from cwaudit.options.commands import COMMANDS
from cwaudit.options.declaration import choices_of, declaration_of, flag, groups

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
            print(Path(__file__).parent.parent / "matlab")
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
        for group, options in groups(command) if words is None or name in words else ():
            if group.__doc__ not in sections:
                sections[group.__doc__] = inner.add_argument_group(group.__doc__)
            for declared in options:
                _add(sections[group.__doc__], declared)
    return main


def _add(section: argparse._ActionsContainer, declared: "Field[Any]") -> None:
    declaration, name, default = declaration_of(declared), declared.name, declared.default
    is_shown = type(default) in (int, float, str) and default
    meaning = declaration.meaning.partition(" From Python")[0] + f" (default {default})" * bool(is_shown)
    about: dict[str, Any] = {"help": meaning.replace("%", "%%")}
    if not (declaration.placeholder or choices_of(declared)):
        switch: Any = "store_true" if default is False else argparse.BooleanOptionalAction
        section.add_argument(flag(name), action=switch, **about)
        return
    about |= {"metavar": declaration.placeholder, "choices": choices_of(declared) or None}
    if declaration.within:
        about["type"] = type(declaration.within[0])
    if not declaration.is_positional:
        about |= _TAKING[declaration.takes]
        section.add_argument(*filter(None, [declaration.short, flag(name)]), dest=name, **about)
    elif declaration.takes != "words":
        section.add_argument(name, nargs=None if default is MISSING else "?", **about)
    else:
        section.add_argument(name, nargs="+" if default is MISSING else "*", action="extend", **about)
        if default is not MISSING:
            section.add_argument(flag(name), action="append", metavar=about["metavar"], help="One more.")


_TAKING: dict[str, dict[str, Any]] = {
    "one": {},
    "once": {"action": _Once},
    "states": {"action": _Once},
    "words": {"nargs": "+", "action": "extend"},
    "flags": {"action": "append"},
}
