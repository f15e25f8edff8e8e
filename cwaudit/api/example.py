from typing import Any

from cwaudit.families.gallery import EXAMPLES, build
from cwaudit.options import pairs
from cwaudit.options.commands import Example
from cwaudit.options.public import public
from cwaudit.output import write_arrays


@public(Example)
def example(call: Example) -> dict[str, Any]:
    """Give the arrays of an example model, or list the examples.

    Returns
    -------
    dict
        The model's arrays by name. Without a `name`, each example's description, with its parameters.

    Raises
    ------
    InputError
        If there is no such example or parameter, or the output cannot be written.

    Examples
    --------
    >>> import cwaudit
    >>> cwaudit.example("on-off", set={"sources": 3})["T"].shape
    (4, 4)
    """
    if call.name is None:
        call.decline(f"name one of the examples {', '.join(EXAMPLES)}", "output", "set")
        return {name: each.summary() for name, each in EXAMPLES.items()}
    arrays = build(call.name, pairs(call.set, "--set"))
    if call.output is not None:
        write_arrays(call.output, arrays)
    return arrays
