import os

from cwaudit._errors import InputError
from cwaudit.api.outputs import safe_outputs
from cwaudit.document import saved
from cwaudit.options import Options, listed
from cwaudit.options.commands import Report
from cwaudit.options.public import public
from cwaudit.options.types import is_path
from cwaudit.reporting import write_report
from cwaudit.results import Reports


@public(Report)
def report(call: Report) -> Reports:
    """Write the report of any command's saved JSON. Nothing is computed again.

    Returns
    -------
    Reports
        Its `paths` are the reports written.

    Raises
    ------
    InputError
        If `audit` is damaged or is no audit, or a report cannot be written.

    Examples
    --------
    >>> import cwaudit
    >>> audit = cwaudit.solve({"Q": [[-1, 1], [3, -3]]})
    >>> cwaudit.report(audit.to_json(), output="chain.html").paths
    ('chain.html',)
    """
    if not (paths := listed(call.output)):
        raise InputError("Name the report to write with -o FILE.")
    with safe_outputs(Options(report=paths), [call.audit]):
        name = os.fspath(call.audit) if is_path(call.audit) else "The argument"
        document = saved.load(name) if is_path(call.audit) else saved.validated(call.audit, name)
        try:
            for path in paths:
                write_report(document, path)
        except InputError:
            raise
        except KeyError as fault:
            raise InputError(f"{name} is damaged: the key {fault} is missing.") from fault
        except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as fault:
            raise InputError(f"{name} is damaged: its parts do not fit together ({fault}).") from fault
    return Reports(tuple(map(os.fspath, paths)))
