"""Each command: its own arguments, and as its bases the groups of options that it shares."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from cwaudit.options.declaration import Declared, argument, option
from cwaudit.options.shared import (
    NOT_NEGATIVE,
    SECONDS,
    Arithmetic,
    Axes,
    Certifying,
    Coverage,
    Kind,
    Options,
    Parameters,
    Question,
    Reading,
    Reporting,
    Results,
    Saving,
    Solvers,
    Tolerances,
)
from cwaudit.options.types import Model, Names, Path, Paths, Points, Source

_MODEL = "A file or folder with the model's arrays, such as T and c. From Python also a dict of them."
_RESULT = "A file or folder with quantities by name, such as Psi or G, or with one nameless array."


class Verify(Options):
    """run an algorithm or your solver on a model, prove its error at each step, and test its bounds"""

    model: Source = argument(_MODEL, "MODEL", kw_only=False)
    identities: bool = option(False, "Also test the identities between a fluid queue and its QBDs.")


class Submitted(Declared):
    """what is checked"""

    model: Source = argument(_MODEL, "MODEL", kw_only=False)
    result: Source | None = argument(_RESULT, "RESULT", default=None, kw_only=False)
    value: Points | None = option(
        None, "The result itself, in place of a file; --as says what it is.", "X", takes="words"
    )


class Check(Tolerances, Coverage, Axes, Question, Results, Reading, Arithmetic, Certifying, Submitted):
    """prove which digits of any solver's result are right, and say why if it fails"""


class Assertion(Check):
    """`assert_accurate` takes the tolerance by position too."""

    rtol: float = argument(
        "The largest relative error that passes.",
        "R",
        default=Tolerances().rtol,
        within=NOT_NEGATIVE,
        kw_only=False,
    )


class Solve(Coverage, Axes, Question, Reading, Arithmetic, Certifying):
    """give the answer, with every digit proved"""

    model: Source = argument(_MODEL, "MODEL", kw_only=False)
    digits: int = option(16, "How many digits of every entry to prove.", "N", within=(1, 5_000))
    output: Path | None = option(
        None,
        "Write the values: .npz, .mat or .json; one quantity also as .npy, .csv or .txt.",
        "FILE",
        short="-o",
    )
    require: Names | None = option((), "A limit to prove or refute.", "'loss<=1e-12'", takes="flags")
    vary: Literal["capacity", "servers"] | None = option(
        None, "Find the least number that keeps those limits."
    )


class Recheck(Coverage, Question, Results, Reading, Parameters):
    """check a certificate, or a folder of them; exits 0 if its claim holds, even a claim of failure"""

    certificate: Path = argument(
        "The file of --certificate, or the folder of --certificates.", "CERTIFICATE", kw_only=False
    )
    model: Source | None = option(None, "Fail unless it is about exactly this model.", "FILE", takes="once")
    result: Source | None = option(None, "Fail unless it is about exactly this result.", "FILE", takes="once")
    verified: Path | None = option(
        None,
        "Let this checker, which formal/build extracts from the proofs in Coq, do the work.",
        "PROGRAM",
        takes="once",
    )


class Tabling(Declared):
    """output"""

    csv: Path | None = option(None, "Write a row for each model, solver and quantity.", "FILE")
    certificates: Path | None = option(
        None, "Write a certificate of each run, with an index and the checker.", "DIR"
    )
    paper: Path | None = option(None, "Write table.tex and the figures for an article.", "DIR")
    columns: Names | None = option(
        None,
        "That table's columns: error, worst-case, bound, digits, normwise, residual, worst-residual, steps, time, "
        "verdict or drift.",
        "NAME",
        takes="words",
    )
    label: Mapping[str, str] | Names | None = option(
        (),
        "What the paper calls a solver, a model, a column, a quantity or the parameter.",
        "NAME=TEXT",
        takes="flags",
    )


class Compare(
    Solvers, Tolerances, Coverage, Axes, Question, Results, Reading, Arithmetic, Reporting, Tabling
):
    """put the proved errors of solvers, algorithms and results side by side, as a paper's table and figures"""

    models: Model | Sequence[Model] = argument(
        "Each is a file, a folder, an example such as cascade,kappa=1e6, or as MODULE:NAME your function that "
        "returns a dict of arrays. From Python also such a dict, or the function itself.",
        "MODEL",
        default=(),
        takes="words",
        kw_only=False,
    )
    result: Mapping[str, Source] | Names | None = option(
        None, "A solver's result on the one model.", "NAME=FILE", takes="flags"
    )
    manifest: Path | None = option(
        None,
        "A CSV file with the columns model, result and solver, and perhaps a swept parameter.",
        "FILE",
        takes="once",
    )
    sweep: Mapping[str, Points] | Names | None = option(
        None, "Vary one parameter of the examples or functions.", "KEY=A,B,...", takes="flags"
    )
    axis: Literal["linear", "log", "complement", "drift"] | None = option(
        None,
        "What a sweep is drawn against; complement is 1 - KEY. By default the first that keeps the points apart.",
    )


class Suite(Solvers, Tolerances, Coverage, Axes, Question, Results, Reading, Arithmetic, Reporting, Tabling):
    """grade solvers on a family's reference problems, or write those as files"""

    baseline: Path | None = option(
        None,
        "An earlier run's --json. Pass unless a problem has lost a whole digit since, or no longer runs.",
        "OLD.json",
        takes="once",
    )
    output: Path | None = option(
        None,
        "Write a folder for each problem: the model, 30 proved digits and a certificate.",
        "DIR",
        short="-o",
    )


class Batch(Tolerances, Coverage, Axes, Question, Results, Reading, Arithmetic, Saving):
    """audit whole folders of models and results, on all cores or on a cluster"""

    paths: Paths = argument("Folders to search, models, or manifests.", "PATH", takes="words", kw_only=False)
    output: Path = option("cwaudit-batch", "The folder to write into, and to resume from.", "DIR", short="-o")
    exclude: Names | None = option(
        (), "Leave such files and folders out of the search.", "GLOB", takes="flags"
    )
    timeout: float = option(600.0, "The longest that one file may take.", "SECONDS", within=SECONDS)
    jobs: int | None = option(
        None, "How many processes to use; by default one a core.", "N", within=(1, 1024)
    )
    scheduler: str | None = option(None, "Run on the Dask cluster of this scheduler.", "ADDRESS")
    wait: float = option(
        60.0, "Give up once the cluster has had no worker for so long.", "SECONDS", within=SECONDS
    )


class Stress(Solvers, Tolerances, Coverage, Results, Kind, Arithmetic, Reporting):
    """search for the smallest model on which your solver, or your bound, is proved wrong"""

    budget: int = option(
        60,
        "How many seeded models to try. Shrinking takes up to three times as many.",
        "N",
        within=(1, 10**5),
    )
    seed: int = option(0, "Another seed gives other models.", "N", within=(0, 2**32))
    output: Path | None = option(
        None,
        "Where the failing model goes: .npz, .mat or .json; by default failing-model.npz.",
        "FILE",
        short="-o",
    )


class Report(Declared):
    """make the report again from any saved JSON"""

    audit: Path | Mapping[str, Any] = argument(
        "The file that --json wrote. From Python also the dict.", "AUDIT.json", kw_only=False
    )
    output: Paths = option((), "The report to write: .html, .md or .tex.", "FILE", short="-o", takes="flags")


class Example(Parameters):
    """write a model to try; without a name, list them"""

    name: str | None = argument(
        "Such as weakly-connected, cascade or mm1.", "NAME", default=None, kw_only=False
    )
    output: Path | None = option(None, "Write the arrays: .npz, .mat or .json.", "FILE", short="-o")


class Reproduce(Declared):
    """rerun the papers' experiments, and write them beside the published figures"""

    name: str | None = argument(
        "One page, such as fluid; by default all.", "NAME", default=None, kw_only=False
    )
    output: Path = option("reports", "The folder to write into.", "DIR", short="-o")


class Embed(Parameters, Reading, Arithmetic):
    model: Source = argument("A fluid queue: the generator T and the rates c.", "MODEL", kw_only=False)
    name: str = argument(
        "Which QBD: a, b, c, delta, theta, a-prime, b-prime, c-prime or d.", "NAME", kw_only=False
    )
    output: Path | None = option(None, "Write the blocks: .npz, .mat or .json.", "FILE")
    exact: bool = option(False, "Give Fractions instead of doubles.")


COMMANDS = Verify, Check, Solve, Recheck, Compare, Suite, Batch, Stress, Report, Example, Reproduce
