from typing import Any

from numpy.typing import NDArray

from cwaudit.api.outputs import safe_outputs
from cwaudit.audit.task import load
from cwaudit.options import Options, pairs
from cwaudit.options.commands import Embed
from cwaudit.options.public import public
from cwaudit.output import check_array_path, write_arrays


@public(Embed)
def embed(call: Embed) -> dict[str, NDArray[Any]]:
    """Give a discrete-time quasi-birth-and-death process (QBD) that is derived from a fluid queue.

    The queue is uniformised at the rates lambda and mu. Its Psi is then a block of the least solution of::

        down + local G + up G^2 = G

    The nine QBDs are from Bean, Nguyen and Poloni, "Doubling Algorithms for Stationary Distributions of
    Fluid Queues: A Probabilistic Interpretation". docs/embeddings.md describes them. `set` takes the rates `lambda`
    and `mu`; by default each is the next power of two above its least value.

    Returns
    -------
    dict of arrays
        The blocks `down`, `local` and `up`.

    Examples
    --------
    >>> import cwaudit
    >>> cwaudit.embed({"T": [[-1, 1], [2, -2]], "c": [1, -1]}, "theta", set={"mu": 4})["down"].tolist()
    [[0.0, 0.125], [0.0, 0.5]]
    """
    if call.exact:
        call.decline("exact=True gives fractions, which cannot be written to a file", "output")
        call.decline("exact=True computes with fractions", "balls")
    if call.output is not None:
        check_array_path(call.output, 3)
    with safe_outputs(Options(), [call.model], call.output):
        task = load(call.model, Options.of(call))
        task.decline_result_map()
        arrays = task.problem.embedding(call.name, pairs(call.set, "--set"), call.exact)
        if call.output is not None:
            write_arrays(call.output, arrays)
    return arrays
