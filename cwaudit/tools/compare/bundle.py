"""A referee's bundle: beside the certificates, the checker and an index of the table's cells."""

import json
import math
import os
from fractions import Fraction
from pathlib import Path
from typing import Any

from cwaudit import checker
from cwaudit._text import grouped
from cwaudit._version import __version__
from cwaudit.audit.certify import exact_tolerances, verdict_of
from cwaudit.document.many import ComparisonDocument
from cwaudit.kernel.verdict import Tolerance
from cwaudit.output import write_bytes, write_unnamed
from cwaudit.output.ownership import require_replaceable
from cwaudit.reporting.comparison.rows import Row, model_name, rows
from cwaudit.reporting.numerals import upper

_CHECKER = Path(checker.__file__)


def bundle_paths(folder: str | os.PathLike[str]) -> tuple[Path, Path]:
    return Path(folder, checker.INDEX), Path(folder, "checker.py")


def require_own_bundle(folder: str | os.PathLike[str]) -> None:
    """The checker is copied byte for byte, so it has no hash; any version of it may be replaced."""
    to_index, to_checker = bundle_paths(folder)
    is_copy = to_checker.is_file() and to_checker.read_bytes()[:200] == _CHECKER.read_bytes()[:200]
    require_replaceable([to_index] if is_copy else [to_index, to_checker])


def write_bundle(folder: str | os.PathLike[str], document: ComparisonDocument) -> None:
    tolerance, by_run = Tolerance(**document["tolerance"]), grouped(rows(document), lambda row: id(row.run))
    index = {"kind": "cwaudit bundle", "format": 1, "producer": f"cwaudit {__version__}"}
    table = {"rows": [_row(cells, document["sweep"], tolerance) for cells in by_run.values()]}
    to_index, to_checker = bundle_paths(folder)
    write_bytes(to_checker, _CHECKER.read_bytes())
    write_unnamed({to_index: json.dumps(index | exact_tolerances(tolerance) | table) + "\n"})


def _row(cells: list[Row], parameter: str | None, tolerance: Tolerance) -> dict[str, Any]:
    run, audit = cells[0].run, cells[0].audit
    path = certified["path"] if (certified := audit.get("certificate")) else None
    errors = checker.load(path)["claim"].get("errors", {}) if path else {}
    return {
        "model": model_name(parameter, run),
        "solver": run["solver"],
        "certificate": path and os.path.basename(path),
        "sha256": audit["model"]["sha256"] if audit else None,
        "cells": [_cell(cell, errors[cell.name], tolerance) for cell in cells if cell.name in errors],
        "not_covered": [cell.name for cell in cells if cell.name and cell.name not in errors],
    }


def _cell(row: Row, claimed: dict[str, str], tolerance: Tolerance) -> dict[str, str]:
    """As the table prints it. Where the certificate proves less, that is stated, and the table's cell beside it."""
    printed = upper(row.quantity["error"]["upper"])
    proved = math.inf if claimed["upper"] == "inf" else float(checker.number(claimed["upper"]))
    error, verdict = max(printed, upper(proved), key=float), verdict_of(claimed, tolerance)
    size = checker.INFINITE if printed == "inf" else checker.Size(False, Fraction(printed))
    least, most = checker.error_interval({row.name: claimed}, row.name)
    cell = {"quantity": row.name, "error": error, "verdict": verdict}
    is_same = (error, verdict) == (printed, row.verdict) and checker.is_sharp(least, most, size)
    return cell if is_same else cell | {"table": f"{printed}, {row.verdict}"}
