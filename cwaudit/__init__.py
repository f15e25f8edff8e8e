"""Proves which digits of a structured Markov chain solver's output are right.

`check` judges a solver's result, `verify` an algorithm, and `solve` gives the answer with every digit proved.
The names in `__all__` and `cwaudit.testing` are the public interface; everything else may change.
"""

from cwaudit._errors import InputError
from cwaudit._version import __version__

# Even `typing` is not imported here, since a Ctrl-C before `cli.main` starts would print a traceback.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from cwaudit.api.check import check
    from cwaudit.api.embed import embed
    from cwaudit.api.example import example
    from cwaudit.api.recheck import recheck
    from cwaudit.api.report import report
    from cwaudit.api.solve import solve
    from cwaudit.api.verify import verify
    from cwaudit.papers import reproduce
    from cwaudit.results import Batch, Comparison, Quantity, Recheck, Result, Stress
    from cwaudit.tools.batch import batch
    from cwaudit.tools.compare import compare
    from cwaudit.tools.stress import stress
    from cwaudit.tools.suite import suite

__all__ = [
    "Batch",
    "Comparison",
    "InputError",
    "Quantity",
    "Recheck",
    "Result",
    "Stress",
    "__version__",
    "batch",
    "check",
    "compare",
    "embed",
    "example",
    "recheck",
    "report",
    "reproduce",
    "solve",
    "stress",
    "suite",
    "verify",
]
_MODULES = {
    **{name: f"api.{name}" for name in ("check", "embed", "example", "recheck", "report", "solve", "verify")},
    **{name: f"tools.{name}" for name in ("batch", "compare", "stress", "suite")},
    **dict.fromkeys(("Batch", "Comparison", "Quantity", "Recheck", "Result", "Stress"), "results"),
    "reproduce": "papers",
}


def __getattr__(name: str) -> object:
    """Import a name when it is first used, so that `cwaudit --help` does not wait for numpy."""
    from importlib import import_module

    if name not in _MODULES:
        raise AttributeError(f"module 'cwaudit' has no attribute {name!r}")
    return getattr(import_module(f"cwaudit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
