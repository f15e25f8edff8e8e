"""The document of a command that makes many audits."""

from collections.abc import Iterable
from typing import Any

from cwaudit.audit.document import tolerance_part
from cwaudit.audit.task import tolerance_of
from cwaudit.document.audit import FORMAT, Omissions
from cwaudit.document.verdict import verdict_of
from cwaudit.ledger import Kind, Ledger, enter_idle_ignores
from cwaudit.options import Options, listed


def concluded(
    command: str, options: Options, audits: Iterable[Omissions], *, skipped: Iterable[str] = (), **parts: Any
) -> Any:
    """With the command's own `parts`. The verdict accounts for the `skipped` runs and for each name to ignore."""
    ledger = Ledger(options.strict)
    # A baseline accounts for a skipped run itself: it fails if it had a result then.
    ledger.enter(Kind.RUN, skipped, on_purpose=bool(parts.get("suite", {}).get("baseline")))
    enter_idle_ignores(ledger, listed(options.ignore), audits)
    document = {"format": FORMAT, "command": command, "verdict": "undecided", **ledger.omissions()}
    document |= {"tolerance": tolerance_part(tolerance_of(options)), **parts}
    return document | {"verdict": verdict_of(document)}
