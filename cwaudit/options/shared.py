"""The options that several commands share. Each class is a group in `--help`, under the title in its docstring."""

import math
from collections.abc import Mapping
from typing import Literal, Self

from cwaudit._errors import InputError
from cwaudit.options.declaration import Declared, listed, option
from cwaudit.options.types import Commands, Function, Functions, Names, Path, Paths, Points, Settings, States

SECONDS, NOT_NEGATIVE = (1e-3, 1e6), (0.0, math.inf)
MAX_MOMENTS, MAX_LEVELS = 1_000, 100_000


class Tolerances(Declared):
    """what passes"""

    rtol: float = option(
        1e-10, "The largest relative error that passes, in any entry.", "R", within=NOT_NEGATIVE
    )
    zero_tol: float = option(
        0.0, "How far from 0 an entry may be whose true value is 0.", "A", within=NOT_NEGATIVE
    )
    floor: float = option(0.0, "Judge smaller entries relative to this.", "F", within=NOT_NEGATIVE)
    norm: Literal["inf", "1", "fro"] = option(
        "inf", "The norm of the normwise error, which is shown but not judged."
    )


class Coverage(Declared):
    """what a pass must cover"""

    only: Names | None = option(
        None,
        "Just these quantities, such as Psi or mass. The others are left out on purpose.",
        "QUANTITY",
        takes="words",
    )
    ignore: Names | None = option(
        (),
        "Arrays that are no part of the model or the result, as in a saved workspace. "
        "With result:NAME or model:NAME, only in that file.",
        "NAME",
        takes="words",
    )
    strict: bool = option(
        True, "Anything that was sent or asked for, and not judged, turns a pass into undecided."
    )


class Axes(Declared):
    """where quantities are taken"""

    at: Points | None = option(None, "The levels for the density, the tail and the cdf.", "X", takes="words")
    times: Points | None = option(
        None, "The times, or numbers of steps, for a chain's law or a queue's delays.", "T", takes="words"
    )
    quantile: Points | None = option(
        None,
        "For each of these probabilities, the smallest level whose tail is at most that.",
        "P",
        takes="words",
    )
    moments: int | None = option(None, "How many moments to take.", "K", within=(1, MAX_MOMENTS))
    levels: int | None = option(
        None, "How many levels of a stationary law pi to take.", "L", within=(1, MAX_LEVELS)
    )


class Question(Declared):
    """what is asked of a finite chain"""

    target: States | None = option(
        None,
        "The states to reach: indices (0,5,7), names, or labels with !, & and |. From Python also a list or a mask.",
        "SET",
        takes="states",
    )
    avoid: States | None = option(
        None, "The states that must not come before the target.", "SET", takes="states"
    )
    initial: States | None = option(
        None,
        "Start uniformly on these states; by default on the label init. The word stationary is the stationary law "
        "outside the target. From Python also a law.",
        "SET",
        takes="states",
    )
    reward: States | None = option(
        None,
        "A reward structure of the model's file. From Python also each state's rate.",
        "NAME",
        takes="states",
    )
    between: Points | None = option(
        None, "For hitting_cdf, count only a visit from this time on.", "S", takes="once"
    )


class Kind(Declared):
    """the kind of model, and its arrays"""

    family: str | None = option(
        None,
        "One of fluid, qbd, mg1, gm1, mmbm, mare, chain, phase, linear and servers. A model's names usually tell.",
        "NAME",
    )
    time: Literal["discrete", "continuous"] | None = option(None, "A model's row sums usually tell.")
    map: Mapping[str, str] | Names | None = option(
        (),
        "Which array is which, in the model, the result or a solver's arguments.",
        "T=Q,c=rates",
        takes="flags",
    )


class Reading(Kind):
    """how files are read"""

    names: Literal["butools", "smcsolver", "qmam"] | None = option(
        None, "The toolbox whose names and conventions the model and the result follow."
    )
    transpose: bool = option(False, "The model's columns sum to zero or one, not its rows.")
    row_sums: Literal["implied", "literal", "normalise", "leak"] | None = option(
        None,
        "Take the diagonal from the row sums, or as it is given; or divide each row of a chain by its sum, "
        "or send what it lacks to an added absorbing state. "
        "It must be said if a row is further off than rounding explains.",
    )
    exact_decimals: bool | None = option(
        None,
        "Read 0.1 as one tenth, or else as the nearest double. By default it is one tenth, "
        "unless the text is a printing of doubles.",
    )
    base: int = option(0, "Count states from 0, or from 1 as MATLAB and R do.", "0|1", within=(0, 1))
    equation: str | None = option(None, "The Riccati equation that A, B, C and D belong to.", "XCX-AX-XD+B")


class Results(Declared):
    """how a result is read"""

    as_: Names | None = option(
        None,
        "The quantity that a nameless result holds; by default that of --only, or the family's first. "
        "For a solver that returns several, their names: G,R. For a pair (alpha, A): level, waiting or sojourn.",
        "NAME",
        takes="states",
    )
    history: bool = option(False, "The result is a stack of iterates, of which the last is judged.")


class Parameters(Declared):
    """parameters"""

    set: Settings | None = option(
        (), "Set a parameter, such as eta=0.25 or kappa=1e6.", "KEY=VALUE", takes="flags"
    )


class Solvers(Parameters):
    """what is run"""

    algorithm: Functions | None = option(
        None,
        "One of ours, such as sda or sda,eta=0.25. Or your own as MODULE:NAME, written against cwaudit.arithmetic.",
        "NAME",
        takes="flags",
    )
    solver: Functions | None = option(
        None,
        "Your NumPy function, which runs unchanged. It takes the model's arrays by name, and returns an array or a "
        "dict of them, or yields its iterates. Or FILE.m, a MATLAB function, which is run in Octave. "
        "From Python also the function itself.",
        "MODULE:NAME",
        takes="flags",
    )
    path: Paths | None = option(
        (), "A toolbox that a .m file needs, with the folders below it.", "DIR", takes="flags"
    )
    octave: Path | None = option(None, "GNU Octave, if it is not on the PATH.", "PROGRAM")
    command: Commands | None = option(
        None,
        "A program, run without a shell, on the file to read and the file to write.",
        "'CMD {model} {result}'",
        takes="flags",
    )
    format: Literal["npz", "mat", "json"] | None = option(
        None, "The format of a command's files, or of the suite's models; by default npz."
    )
    timeout: float = option(
        60.0, "A solver that takes longer on one model has failed.", "SECONDS", within=SECONDS
    )
    max_steps: int = option(
        10_000, "An iteration that has not stopped by then is judged at this step.", "N", within=(0, 10**9)
    )
    bound: Function | None = option(
        None,
        "Your theorem: a function that bounds the rounding error, in Python or in FILE.m. A violation fails the audit. "
        "Or just one bound of our algorithm, such as 'Theorem 4.4'.",
        "MODULE:NAME",
        takes="once",
    )
    worst_case: bool | None = option(
        None,
        "Find the largest error that any roundings could cause, to first order. By default only where it costs little.",
    )


class Arithmetic(Declared):
    """the arithmetic"""

    balls: Literal["flint", "mpmath"] | None = option(
        None, "Use only this one; mpmath is a slow second opinion. By default the fastest that decides."
    )


class Saving(Declared):
    """output"""

    json: Path | None = option(None, "Write the outcome as JSON; - is standard output.", "FILE")


class Reporting(Saving):
    """output"""

    report: Paths | None = option((), "Write a report: .html, .md or .tex.", "FILE", takes="flags")


class Certifying(Reporting):
    """output"""

    certificate: Path | None = option(None, "Write a proof that `cwaudit recheck` checks.", "FILE")
    verbose: bool = option(False, "Show every bound, claim and remark in the summary.")


class Options(Solvers, Tolerances, Coverage, Axes, Question, Results, Reading, Arithmetic, Certifying):
    """All that an audit depends on. It is built once, at the door, and goes down unchanged."""

    @classmethod
    def of(cls, call: Declared) -> Self:
        """A command's shared options, and the defaults of those that it does not take."""
        taken = (x.name for group, own in cls.groups() if isinstance(call, group) for x in own)
        return cls(**{name: getattr(call, name) for name in taken})

    @property
    def parts(self) -> list[str]:
        """The names that --as gives."""
        names = [name.strip() for text in listed(self.as_) for name in text.split(",")]
        if len({*names}) < len(names):
            raise InputError(f"--as {','.join(names)}: each result needs a name of its own")
        return names


def keywords_of(*groups: type[Declared]) -> tuple[str, ...]:
    return tuple(name for group in groups for name in group.declared)
