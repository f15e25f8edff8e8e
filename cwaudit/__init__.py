"""Proves which digits of a structured Markov chain solver's output are right.

The names in `__all__` and `cwaudit.testing` are the public interface; everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cwaudit._errors import InputError
from cwaudit._version import __version__

if TYPE_CHECKING:
    from cwaudit.commands.batch import Batch, batch
    from cwaudit.commands.check import check
    from cwaudit.commands.compare import compare
    from cwaudit.commands.comparison import Comparison
    from cwaudit.commands.embed import embed
    from cwaudit.commands.example import example
    from cwaudit.commands.recheck import Recheck, recheck
    from cwaudit.commands.report import report
    from cwaudit.commands.reproduce import reproduce
    from cwaudit.commands.result import Result
    from cwaudit.commands.solve import solve
    from cwaudit.commands.stress import Stress, stress
    from cwaudit.commands.verify import verify

__all__ = [
    "Batch",
    "Comparison",
    "InputError",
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
    "verify",
]


def __getattr__(name: str) -> Any:
    """Import a command when it is first used, so that `cwaudit --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'cwaudit' has no attribute {name!r}")
    return getattr(import_module(f"cwaudit.commands.{name.lower()}"), name)


def __dir__() -> list[str]:
    return __all__
