"""What the public functions return."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cwaudit._streams import readable
from cwaudit.audit.audit import Audit
from cwaudit.audit.document import Detail, document, verdict as verdict_of
from cwaudit.audit.measure import Measurement, correct_digits
from cwaudit.document.audit import AuditDocument, CertificatePart, Provenance
from cwaudit.document.many import Document
from cwaudit.kernel.verdict import FAIL, PASS
from cwaudit.reporting import notebook_html, summary
from cwaudit.reporting.wording import listing, printable

# The states up to which a notebook's figures show each entry.
MAX_DRAWN = 200


@dataclass(frozen=True, eq=False)
class Quantity:
    """What was proved about one quantity, as `result["Psi"]` gives it.

    Attributes
    ----------
    value : ndarray of float64
        The true value, rounded. Beyond float64's range it is 0 or inf.
    lower, upper : ndarray of float64
        lower ≤ truth ≤ upper is proved for every entry: the ends are rounded outward. A quantity that was
        not enclosed, or was submitted in the wrong shape, has the single value nan, between -inf and inf.
    error : (float, float) or None
        Proved bounds on the largest relative error of an entry of the result or the algorithm.
        None in `solve`.
    digits : int
        The digits proved correct in the worst entry: of the result or the algorithm, or in `solve` of
        the enclosure before it was rounded to float64.
    verdict : {"pass", "fail", "undecided"} or None
        None if the quantity was only derived from an algorithm's result, and is no part of the verdict.
    """

    value: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    error: tuple[float, float] | None
    digits: int
    verdict: str | None


class Result:
    """A finished audit, from `check`, `verify` or `solve`.

    `result["Psi"]` is a `Quantity`, and iterating gives the names. Print the result for a summary.
    """

    def __init__(self, audit: Audit, certificate: CertificatePart | None, origin: Provenance) -> None:
        self._audit, self._certificate, self._origin = audit, certificate, origin

    @cached_property
    def verdict(self) -> str:
        """`"pass"`, `"fail"` or `"undecided"`."""
        return verdict_of(self._audit)

    def __iter__(self) -> Iterator[str]:
        audit = self._audit
        return (name for name in {**audit.quantities, **audit.verdicts} if name in audit.problem.quantities)

    def __getitem__(self, name: str) -> Quantity:
        audit = self._audit
        if name not in self:
            reason = audit.declined.get(name) or f"it has {listing(self) or 'no quantity'}"
            raise KeyError(f"this audit has no {name}: {reason}")
        verdict, found = audit.verdicts.get(name), audit.quantities.get(name)
        if found is None:
            error = (math.inf, math.inf) if verdict == FAIL else None
            return Quantity(np.array(np.nan), np.array(-np.inf), np.array(np.inf), error, 0, verdict)
        truth = found.truth.values
        lower, upper = truth.float_bounds()
        # Rounding outward must not cost an entry that underflows its sign.
        lower = np.where(truth.is_positive(), np.maximum(lower, 0), lower)
        upper = np.where(truth.is_negative(), np.minimum(upper, 0), upper)
        if isinstance(found, Measurement):
            error = float(found.error.lower), float(found.error.upper)
            digits = correct_digits(found.error.upper, found.most_digits)
        else:
            asked, reached = audit.digits or 0, max(0, truth.width_bits()) * math.log10(2)
            error, digits = None, asked if verdict == PASS else int(min(asked, reached))
        value, lower, upper = (found.laid_out(x, np.inf) for x in (truth.floats(), lower, upper))
        return Quantity(value, lower, upper, error, digits, verdict)

    @property
    def findings(self) -> list[dict[str, str]]:
        """Each has a `code` and a `message`."""
        return cast(list[dict[str, str]], list(self._shown["findings"]))

    @property
    def quantities(self) -> dict[str, dict[str, Any]]:
        """The JSON's `quantities`, whose `lower` and `upper` are decimal strings with all proved digits."""
        return cast(dict[str, dict[str, Any]], dict(self._document["quantities"]))

    @property
    def values(self) -> dict[str, NDArray[np.float64]]:
        """The true value of each quantity, rounded to float64."""
        found = self._audit.quantities
        return {name: q.laid_out(q.truth.values.floats(), np.inf) for name, q in found.items()}

    def to_json(self) -> dict[str, Any]:
        """The whole audit, with the keys of docs/json.md."""
        return cast(dict[str, Any], self._document)

    @cached_property
    def _document(self) -> AuditDocument:
        return document(self._audit, self._certificate, self._origin, Detail.ENTRIES)

    @cached_property
    def _summary(self) -> AuditDocument:
        return document(self._audit, self._certificate, self._origin, Detail.RECORD)

    @cached_property
    def _shown(self) -> AuditDocument:
        return document(self._audit, self._certificate, self._origin, Detail.SCREEN)

    @property
    def _unwritten(self) -> list[str]:
        return [finding.message for finding in self._audit.findings if finding.code == "no-certificate"]

    def __repr__(self) -> str:
        return summary(self._shown, verbose=self._audit.task.options.verbose)

    def _print(self) -> None:
        print(summary(self._shown, verbose=self._audit.task.options.verbose, for_output=True))

    def _repr_html_(self) -> str:
        return notebook_html(self._document if self._audit.problem.n <= MAX_DRAWN else self._summary)


class _ManyAudits:
    def __init__(self, document: Document) -> None:
        self._document: Any = document

    @property
    def verdict(self) -> str:
        """`"pass"`, `"fail"` or `"undecided"`; for a batch also `"error"`."""
        return str(self._document["verdict"])

    def to_json(self) -> dict[str, Any]:
        """What `json=` writes."""
        return cast(dict[str, Any], self._document)

    def __repr__(self) -> str:
        return summary(self._document)

    def _print(self) -> None:
        print(summary(self._document, for_output=True))


class Batch(_ManyAudits):
    """A finished batch. Print it for a summary; `to_json()` has the rows, with the keys of docs/json.md."""


class Stress(_ManyAudits):
    """A finished search. Print it for a summary; `to_json()` has the keys of docs/json.md."""


class Comparison(_ManyAudits):
    """A finished comparison. Print it for the tables; `to_json()` has the keys of docs/json.md.

    `verdict` is `"fail"` if any run fails, `"pass"` if all that apply pass, and else `"undecided"`.
    """

    @property
    def _unwritten(self) -> list[str]:
        findings = (f for run in self._document["runs"] if run["audit"] for f in run["audit"]["findings"])
        return [finding["message"] for finding in findings if finding["code"] == "no-certificate"]

    def _repr_html_(self) -> str:
        return notebook_html(self._document)


@dataclass(frozen=True)
class Recheck:
    """A certificate, checked again.

    Attributes
    ----------
    verdict : {"pass", "fail", "undecided"}
        `"pass"` if the certificate's claim holds, even if that claim is that a result fails.
    statements : tuple of str
        The claim in words, or the objection to it.
    """

    verdict: str
    statements: tuple[str, ...]

    def __str__(self) -> str:
        return readable("\n".join(map(printable, self.statements)), sys.stdout)


@dataclass(frozen=True)
class Reports:
    """The `paths` of the reports that were written. It has no verdict: making a report proves nothing."""

    paths: tuple[str, ...]

    def __str__(self) -> str:
        if len(self.paths) > 9:
            return printable(f"Wrote {self.paths[0]} and {len(self.paths) - 1} more beside it.")
        return printable(f"Wrote {listing(self.paths)}.")
