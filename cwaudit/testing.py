"""A one-line assertion for the tests of a solver."""

from cwaudit.api.check import checked
from cwaudit.options import public
from cwaudit.options.commands import Assertion
from cwaudit.results import Result

__all__ = ["assert_accurate"]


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
