"""For the tests of a solver: a one-line assertion, and the reference problems."""

from typing import Literal

from cwaudit.api.check import checked
from cwaudit.options import Options, listed
from cwaudit.options.commands import Assertion
from cwaudit.options.public import public
from cwaudit.options.types import Names
from cwaudit.results import Result
from cwaudit.tools.suite.problems import Problem, problems

__all__ = ["Problem", "assert_accurate", "suite"]


@public(Assertion)
def assert_accurate(call: Assertion) -> Result:
    """Fail, with the diagnosis, unless `cwaudit.check` proves that each array Y of the result has::

        max |Y[i, j] - X[i, j]| / |X[i, j]| <= rtol

    where X is the true value.

    Returns
    -------
    Result
        The audit, which has passed.

    Raises
    ------
    AssertionError
        If the audit fails or is undecided.
    InputError
        If an input cannot be read or is invalid.

    Examples
    --------
    >>> from cwaudit.testing import assert_accurate
    >>> assert_accurate({"Q": [[-1, 1], [3, -3]]}, {"pi": [0.75, 0.25]}, rtol=1e-15).verdict
    'pass'
    """
    __tracebackhide__ = True
    audit = checked(call)
    if audit.verdict != "pass":
        raise AssertionError(f"\n{audit}")
    return audit


def suite(
    family: str, quantity: Names | None = None, *, time: Literal["discrete", "continuous"] | None = None
) -> list[Problem]:
    """List a family's reference problems, from easy to brutal, for `pytest.mark.parametrize`.

    Parameters
    ----------
    family : str
        Such as "chain", "fluid" or "qbd".
    quantity : str or list of str, optional
        Only the problems that have it. A chain's `model` then holds the target, the start or the times that it needs.
    time : "discrete" or "continuous", optional
        By default a chain is `P`, and a QBD's blocks are rates.

    Returns
    -------
    list of Problem
        Each has a `name` and a `model`.

    Examples
    --------
    >>> from cwaudit.testing import suite
    >>> [*suite("chain", "mfpt")[0].model]
    ['P', 'target']
    """
    return problems(Options(family=family, time=time), listed(quantity))
