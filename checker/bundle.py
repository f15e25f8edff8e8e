"""A referee's bundle: a folder of certificates, and an index that ties each to its cells of a table."""

from __future__ import annotations

import os
import re
from fractions import Fraction
from math import ceil, floor

from .certificate import prove, read_claim, verified_words
from .claims import error_interval, tolerance_words, written
from .errors import INFINITE, Size, Tolerances, nonnegative
from .model import digest
from .reading import ONE, Json, Malformed, Rejected, expect, load, member, only, quoted, require

INDEX = "index.json"
PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
CANNOT_KNOW = (
    "The checker cannot know which program made a result, nor that a model is the one that its label names: labels and "
    "solvers' names are the author's word. Compare the hashes with those of your own models. Normwise errors, "
    "residuals, steps and times are not checked."
)


def is_sharp(lower: Size, upper: Size, printed: Size) -> bool:
    """Whether a table may print `printed` for an error in [`lower`, `upper`] without making it look much worse.

    Rounding `upper` up to two digits adds a tenth at most, and the interval may span a factor of about 2. An error
    below 10⁻¹⁷, a tenth of a double's rounding, is allowed to be 0.
    """
    if printed.infinite:
        return lower >= Size(False, ONE)
    is_near = 100 * printed.value <= 111 * upper.value and 10 * upper.value <= 21 * lower.value
    return is_near or printed.value <= Fraction(11, 10**18)


def confirmed_cells(folder: str, row: Json, given: Tolerances, verified: str | None) -> list[str]:
    name = member(row, "certificate", str)
    expect(bool(PLAIN_NAME.fullmatch(name)), "a certificate must be named by a plain file name")
    model, claim = read_claim(certificate := load(os.path.join(folder, name)))
    require(digest(model) == member(row, "sha256", str), "its certificate is about another model")
    prove(certificate, model, claim, verified)
    words = []
    for cell in member(row, "cells", list):
        name = member(cell, "quantity", str)
        only(cell, ("quantity", "error", "verdict", "table"), "key of a cell")
        require(name in claim.errors, f"its certificate does not cover {quoted(name)}")
        require(claim.tolerances == given, "its certificate has other tolerances than the index")
        printed = INFINITE if cell.get("error") == "inf" else Size(False, nonnegative(cell, "error"))
        lower, upper = error_interval(claim.errors, name)
        require(upper <= printed, f"the error of {name} may exceed the table's")
        require(
            "table" in cell or is_sharp(lower, upper, printed),
            f"the error of {name} may be far below the table's",
        )
        verdict = member(cell, "verdict", str)
        require(verdict in ("undecided", claim.verdict_on(name)), f"the verdict on {name} is not proved")
        ends = f"at least {written(lower, floor)} and at most {written(printed, ceil)}"
        words.append(f"the error of {name}{claim.points(name)} is {ends}: {verdict}")
        if "table" in cell:
            words[-1] += f" (the table says {quoted(member(cell, 'table', str))}, which is not confirmed)"
    return words


def row_words(folder: str, row: Json, given: Tolerances, verified: str | None) -> str:
    only(row, ("model", "solver", "certificate", "sha256", "cells", "not_covered"), "key of a row")
    words, source = [], ""
    if member(row, "cells", list):
        words = confirmed_cells(folder, row, given, verified)
        source = f" ({row['certificate']}, model {row['sha256'][:12]})"
    names = member(row, "not_covered", list)
    expect(all(isinstance(name, str) for name in names), '"not_covered" must hold names')
    words += [f"NOT covered: {', '.join(map(quoted, names))}"] * bool(names)
    return f"{source}: {'; '.join(words) or 'nothing was judged'}."


def recheck_folder(folder: str | os.PathLike[str], verified: str | None = None) -> list[str]:
    """The table's rows in words, once every cell of the index is proved. Raises Malformed or Rejected if not."""
    folder = os.fspath(folder)
    expect(os.path.isfile(path := os.path.join(folder, INDEX)), f"the folder has no {INDEX}")
    index = load(path)
    expect(member(index, "kind", str) == "cwaudit bundle", f"{INDEX} is not the index of a cwaudit bundle")
    expect(member(index, "format", int) == 1, "unknown format: this checker reads indexes of format 1")
    only(index, ("kind", "format", "producer", *Tolerances._fields, "rows"), "key of the index")
    given = Tolerances(*(nonnegative(index, key) for key in Tolerances._fields))
    words, objections = [], []
    for k, row in enumerate(rows := member(index, "rows", list), 1):
        place = (
            f"Row {k}, {quoted(member(row, 'model', str), 200)} by {quoted(member(row, 'solver', str), 200)}"
        )
        try:
            words.append(place + row_words(folder, row, given, verified))
        except Rejected as objection:
            objections.append(f"{place}: {objection}")
        except Malformed as fault:
            raise Malformed(f"{place}: {fault}") from None
    require(
        not objections, f"not confirmed in {len(objections)} of {len(rows)} rows. " + ". ".join(objections)
    )
    hashes: dict[str, str] = {}
    for row in (row for row in rows if row["cells"]):
        is_one = hashes.setdefault(row["model"], row["sha256"]) == row["sha256"]
        require(is_one, f"the label {quoted(row['model'], 200)} stands for two different models")
    cells = [cell for row in rows for cell in row["cells"]]
    require(bool(cells), "the index has no cell that a certificate covers")
    head = f"The index holds: the error and the verdict of {len(cells)} cells in {len(rows)} rows are proved."
    if lacking := sum(len(row["not_covered"]) for row in rows) + sum("table" in cell for cell in cells):
        head += f""" Of the table's cells, {lacking} {"is" if lacking == 1 else "are"} not confirmed: see below."""
    listed = {INDEX, *(row["certificate"] for row in rows if row["cells"])}
    if others := sorted(name for name in os.listdir(folder) if name.endswith(".json") and name not in listed):
        words.append(f"Tied to no cell, and not checked: {', '.join(quoted(name, 200) for name in others)}.")
    return [head, tolerance_words(given), *words, *verified_words(verified), CANNOT_KNOW]
