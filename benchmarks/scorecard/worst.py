"""A library's worst silent error on a chain, shrunk to a small model and traced to a line."""

import json
import linecache
import re
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import cwaudit
from cwaudit.document.many import ComparisonDocument
from cwaudit.families.example import Arrays, generator
from cwaudit.options import Options
from cwaudit.reporting.comparison import scorecard
from cwaudit.reporting.comparison.rows import Row, rows
from cwaudit.reporting.outline import Block, Code, Listing, Paragraph, Strong
from cwaudit.solvers.entrants import entrants
from cwaudit.testing import suite
from cwaudit.tools.search.forms import Chain, Specimen
from cwaudit.tools.search.shrinking import shrink
from cwaudit.tools.stress.bench import Bench

MAX_CALLS = 400
MEASURES = "error", "normwise_error"


class ExactChain(Chain):
    """Its moves are powers of two, and its rows sum to exactly 1. So no rounding of the input excuses an error."""

    def arrays(self, specimen: Specimen) -> Arrays:
        arrays, I = super().arrays(specimen), np.eye(specimen.n)
        moves = arrays["P"] * (1 - I)
        powers = 2.0 ** np.floor(np.log2(np.maximum(moves, 2.0**-52)))
        return arrays | {"P": generator(powers * (moves > 0)) + I}


def _errors(quantity: Mapping[str, Any]) -> list[float]:
    return [min(float(quantity[measure]["lower"]), 1) for measure in MEASURES]


def _badness(row: Row) -> tuple[float, ...]:
    """The fewest digits, then the fewest in norm, then the fewest states."""
    return *np.ceil(np.log10(np.maximum(_errors(row.quantity), 1e-17))), -row.audit["model"]["n"]


def bug_report(
    name: str, cards: Mapping[str, tuple[ComparisonDocument, str]], queueing: Path
) -> Iterator[Block]:
    wrong = [
        (row, solver)
        for document, solver in cards.values()
        for row in rows(document)
        if (row.run["solver"], scorecard.outcome(row), document["suite"]["family"])
        == (name, "wrong", "chain")
    ]
    for row, solver in sorted(wrong, key=lambda x: _badness(x[0]), reverse=True):
        options: dict[str, Any] = {"solver": solver, "as_": row.name, "timeout": 10}
        options |= {"path": queueing} if solver.endswith(".m") else {}
        if model := _smallest(row, Options(**options)):
            yield from _described(name, row, model, cwaudit.verify(model, **options).to_json())
            return
    yield Paragraph((Strong(f"{name}."), " It has no such error."))


def _smallest(row: Row, options: Options) -> Arrays | None:
    """One that keeps a tenth of the error, and of that in norm if it is large. None if the problem itself does not."""
    form, calls, found = ExactChain(True, (row.name,)), count(), list[Arrays]()
    (specimen,) = (form.specimen({"Q": x.model["P"]}) for x in suite("chain") if x.name == row.run["model"])
    worst, in_norm = _errors(row.quantity)

    def holds(offer: Specimen) -> bool | None:
        if next(calls) > MAX_CALLS:
            return None
        attempt = bench.attempt(offer)
        answer = attempt and attempt.audit.answer
        if not (attempt and answer) or attempt.outcome != "wrong" or answer.has_warned:
            return False
        error, normwise = _errors(attempt.summary["quantities"][row.name])
        is_finite = all(np.isfinite(x.values).all() for x in answer.last.arrays.values())
        if is_as_bad := is_finite and error >= worst / 10 and (in_norm < 1e-3 or normwise >= in_norm / 10):
            found.append(attempt.model)
        return is_as_bad

    with entrants(options, alone=True) as (entrant,):
        bench = Bench(entrant, form, options)
        if form.is_ordinary(specimen) and holds(specimen):
            shrink(specimen, form, holds)
    return found[-1] if found else None


def _described(name: str, row: Row, model: Arrays, audit: Mapping[str, Any]) -> Iterator[Block]:
    found = audit["quantities"][row.name]
    entry, in_norm = found["worst_entries"][0], float(found["normwise_error"]["upper"])
    text = (
        f" Its error on {row.run['model']} shrinks to this chain. There {row.name}{entry['index']} comes out as "
        f"{entry['value']}, and is {entry['truth']}. The error in norm is {in_norm:.1g}."
    )
    yield Paragraph((Strong(f"{name}."), text))
    yield Listing([f"{key} = {json.dumps(x.tolist())}" for key, x in model.items()])
    blamed = min((x for x in audit["findings"] if "line" in x), key=lambda x: x["code"] == "not-followed")
    file, line = blamed["file"], blamed["line"]
    place = Code(f"{re.sub(r'.*packages/', '', file)}:{line}")
    how = (
        "The digits are lost in " if blamed["code"] != "not-followed" else "The twin run sees only as far as "
    )
    yield Paragraph((how, place, ": ", Code(linecache.getline(file, line).strip())))
