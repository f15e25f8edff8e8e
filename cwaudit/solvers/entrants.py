"""What --solver, --command and --algorithm name: the same for every command that runs something."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from cwaudit._errors import InputError
from cwaudit._signals import unwinding_on_termination
from cwaudit.options import Options, listed, pairs
from cwaudit.solvers.base import Solver, Theorem
from cwaudit.solvers.importing import code_files, function_text, is_m_file
from cwaudit.solvers.words import command_words

if TYPE_CHECKING:
    from cwaudit.solvers.octave import Octave


@dataclass(frozen=True)
class Entrant:
    # What a table calls it; the flag that names it, and what that would be given.
    name: str
    flag: str
    text: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    # None for an algorithm of ours.
    solver: Solver | None = None
    theorem: Theorem | None = None

    @property
    def title(self) -> str:
        return f"{self.flag} {self.text}"

    @property
    def algorithm(self) -> str:
        return self.text.partition(",")[0]


def with_settings(text: str) -> tuple[str, dict[str, Any]]:
    """A name and its settings, from text such as "sda,eta=0.25"."""
    name, comma, settings = text.partition(",")
    if not name:
        raise InputError(f"{text!r} does not start with a name")
    return name, pairs(settings, f"{name} with") if comma else {}


def _named(options: Options) -> list[tuple[str, str | None, Any]]:
    """Each with its flag, and its label if it has one."""
    commands = [options.command] if _is_words(options.command) else options.command
    given = {"--solver": options.solver, "--command": commands, "--algorithm": options.algorithm}
    return [(flag, label, each) for flag, several in given.items() for label, each in _labelled(several)]


def code_of(options: Options) -> Iterator[str]:
    """The files that the solvers and the bound are made of."""
    yield from code_files(options.bound)
    for flag, _, given in _named(options):
        yield from command_words(given) if flag == "--command" else code_files(_apart(given)[0])


def names_a_function(bound: Any) -> bool:
    """Otherwise it is one of our own algorithms or bounds."""
    return bound is not None and (not isinstance(bound, str) or ":" in bound or is_m_file(bound))


@contextmanager
def entrants(options: Options, *, alone: bool = False, recorded: bool = False) -> Iterator[list[Entrant]]:
    """Their processes end with the block. One that is to be `recorded` on a single model may print."""
    named = _named(options)
    if alone and not named:
        raise InputError(
            "Name the solver with --solver MODULE:NAME or FILE.m, --command 'CMD {model} {result}' or --algorithm NAME."
        )
    if alone and named[1:]:
        first, *others = dict.fromkeys(flag for flag, *_ in named)
        clash = f"{others[0]} cannot apply: {first} is given" if others else f"{first} can be given only once"
        raise InputError(f"{clash}; `cwaudit compare` runs several")
    if not options.command:
        options.decline("only a --command reads files", "format")
    if not named:
        options.decline("no solver or algorithm is named", "bound", "set")
    if not any(map(is_m_file, (options.bound, *(_apart(given)[0] for _, _, given in named)))):
        options.decline("no .m file is named", "path", "octave")
    with unwinding_on_termination(), ExitStack() as processes:
        make = _maker(options, processes, echo=recorded)
        found = [_entrant(*each, options, make) for each in named]
        solvers = [each.solver for each in found if each.solver]
        if names_a_function(options.bound):
            solvers.append(make("--bound", options.bound))
        elif options.bound and solvers:
            raise InputError(
                f"--bound {options.bound}: for a solver of yours, name a function as MODULE:NAME or FILE.m"
            )
        if not solvers:
            options.decline("no solver of yours is run", "timeout")
        if alone and not found[0].solver:
            options.decline(
                "it says how a solver's result is read, and no --solver is given", "as_", "history"
            )
        if recorded and found[0].solver:
            found[0].solver.prepare_to_record()
        for solver in solvers:
            solver.start()
        stated = solvers[-1].as_theorem() if names_a_function(options.bound) else None
        found = [replace(x, theorem=stated or (x.solver.theorem if x.solver else None)) for x in found]
        yield [*_numbered(found)]


def flag_values(named: Sequence[Entrant], options: Options) -> dict[str, Any]:
    """What the flags that name these would be given. A function stands as MODULE:NAME."""
    texts = {
        key: [x.text for x in named if x.flag == f"--{key}"] for key in ("solver", "command", "algorithm")
    }
    is_matlab = is_m_file(options.bound) or any(x.solver and x.solver.language for x in named)
    of_matlab = {key: getattr(options, key) if is_matlab else None for key in ("path", "octave")}
    return {**texts, "bound": options.bound and function_text(options.bound), **of_matlab}


def _is_words(given: Any) -> bool:
    """Whether a list is the words of one command: its first is then a program, with no placeholder."""
    if not (isinstance(given, list | tuple) and given[1:]) or isinstance(given[0], list | tuple):
        return False
    return not re.search(r"\{(model|result)\}", str(given[0]))


def _labelled(given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [*given.items()]
    each = listed(given)
    return [(None, x) for number, x in enumerate(each) if x not in each[:number]]


def _apart(given: Any) -> tuple[Any, dict[str, Any]]:
    """A function or its name, and the settings that follow the name."""
    if not isinstance(given, str | os.PathLike):
        return given, {}
    text = os.fspath(given)
    return with_settings(text) if "," in text and "=" in text.rpartition(",")[2] else (text, {})


def _entrant(
    flag: str, label: str | None, given: Any, options: Options, make: Callable[[str, Any], Solver]
) -> Entrant:
    function, own = (given, {}) if flag == "--command" else _apart(given)
    settings = pairs(options.set, "--set") | own
    if flag == "--algorithm" and not names_a_function(function):
        return Entrant(label or os.fspath(given), flag, os.fspath(given), settings)
    solver, suffix = make(flag, function), os.fspath(given).removeprefix(function) if own else ""
    return Entrant(label or solver.name + suffix, flag, solver.text + suffix, settings, solver)


def _maker(options: Options, processes: ExitStack, *, echo: bool) -> Callable[[str, Any], Solver]:
    """What makes a solver from a flag and its value. Each kind is imported only if it is named."""

    @cache
    def octave() -> "Octave":
        from cwaudit.solvers.octave import Octave

        return processes.enter_context(closing(Octave(options, echo=echo)))

    def solver(flag: str, given: Any) -> Solver:
        if flag == "--command":
            from cwaudit.solvers.program import Program

            return Program(given, options.format or "npz")
        if not is_m_file(given):
            from cwaudit.solvers.python import PythonSolver

            return PythonSolver(given, flag, echo=echo and flag != "--bound")
        if flag == "--algorithm":
            raise InputError(f"--algorithm {given}: give a .m file to --solver")
        from cwaudit.solvers.octave import OctaveSolver

        return OctaveSolver(os.fspath(given), flag, octave())

    return lambda flag, given: processes.enter_context(closing(solver(flag, given)))


def _numbered(found: list[Entrant]) -> Iterator[Entrant]:
    """Those that would share a name get numbers."""
    uses, seen = Counter(each.name for each in found), Counter[str]()
    for each in found:
        seen[each.name] += 1
        yield replace(each, name=f"{each.name} {seen[each.name]}") if uses[each.name] > 1 else each
