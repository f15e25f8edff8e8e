"""The document of a command that makes many audits."""

from collections.abc import Iterable
from typing import Any

from cwaudit.document.audit import FORMAT, Omissions
from cwaudit.document.verdict import verdict_of
from cwaudit.ledger import Kind, Ledger, enter_idle_ignores
from cwaudit.options import Options, keywords_of, listed
from cwaudit.options.shared import Tolerances


def concluded(
    command: str, options: Options, audits: Iterable[Omissions], *, skipped: Iterable[str] = (), **parts: Any
) -> Any:
    """With the command's own `parts`. The verdict accounts for the `skipped` runs and for each name to ignore."""
    ledger = Ledger(options.strict)
    # A baseline accounts for a skipped run itself: it fails if it had a result then.
    ledger.enter(Kind.RUN, skipped, on_purpose=bool(parts.get("suite", {}).get("baseline")))
    enter_idle_ignores(ledger, listed(options.ignore), audits)
    document = {"format": FORMAT, "command": command, "verdict": "undecided", **ledger.omissions()}
    document |= {"tolerance": {key: getattr(options, key) for key in keywords_of(Tolerances)}, **parts}
    return document | {"verdict": verdict_of(document)}
