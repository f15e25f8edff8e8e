"""The JSON of the commands that make many audits. Their pages in docs/ say what each key means."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from cwaudit.document.audit import (
    AuditDocument,
    BreakdownKind,
    Ends,
    Number,
    Omissions,
    Provenance,
    TolerancePart,
    Verdict,
)

Outcome: TypeAlias = Literal["pass", "undecided", "wrong", "violated", "crash", "unreadable", "hang"]
RowVerdict: TypeAlias = Literal["fail", "error", "undecided", "pass"]


class RunPart(TypedDict):
    model: str
    value: float | None
    solver: str
    verdict: Literal["pass", "fail", "undecided", "not-applicable"]
    reason: str | None
    seconds: float | None
    audit: AuditDocument | None
    breakdown: NotRequired[BreakdownKind | None]
    steps: NotRequired[int | None]
    source: NotRequired[str | None]
    drift: NotRequired[str | None]
    stopped: NotRequired[bool]
    refused: NotRequired[bool]
    warned: NotRequired[bool]


class ProblemPart(TypedDict):
    difficulty: str
    source: str
    recipe: str


class BaselinePart(TypedDict):
    path: str
    # By solver, problem and quantity: the upper end of each error, and the lower.
    errors: dict[str, dict[str, dict[str, float]]]
    least_errors: NotRequired[dict[str, dict[str, dict[str, float]]]]


class SuitePart(TypedDict):
    version: int
    family: str
    problems: dict[str, ProblemPart]
    baseline: BaselinePart | None


class ComparisonDocument(Omissions):
    format: Literal[1]
    command: Literal["compare"]
    verdict: Verdict
    tolerance: TolerancePart
    sweep: str | None
    axis: NotRequired[Literal["linear", "log", "complement", "drift"] | None]
    runs: list[RunPart]
    suite: NotRequired[SuitePart]
    provenance: Provenance


class RowPart(Omissions):
    model: str
    result: str | None
    solver: str | None
    verdict: RowVerdict
    family: str | None
    n: int | None
    quantity: str | None
    error_lower: Number | None
    error_upper: Number | None
    findings: str | None
    message: str
    seconds: float | None
    audit: str | None


class BatchDocument(Omissions):
    format: Literal[1]
    command: Literal["batch"]
    verdict: RowVerdict
    tolerance: TolerancePart
    output: str
    resumed: int
    rows: list[RowPart]
    left_out: dict[str, str]


class AttemptPart(Omissions):
    n: int
    outcome: Outcome
    error: Ends | None
    digits: int | None
    message: str
    ratio: NotRequired[Number]


class TrialPart(AttemptPart):
    name: str
    scaling: float | None
    drift: float | None


class FailurePart(AttemptPart):
    path: str
    arrays: dict[str, Any]
    confirm: list[str] | None
    audit: AuditDocument | None
    shrunk_from: int


class TightestPart(TypedDict):
    ratio: Number
    bound: str
    step: int
    value: Number
    measured: Ends
    n: int
    arrays: dict[str, Any]
    models: int
    by_bound: dict[str, Number]


class StressDocument(Omissions):
    format: Literal[1]
    command: Literal["stress"]
    verdict: Verdict
    solver: str
    language: NotRequired[str]
    family: str
    tolerance: TolerancePart
    trials: list[TrialPart]
    untried: int
    smallest: FailurePart | None
    tightest: NotRequired[TightestPart | None]
    provenance: Provenance


Document: TypeAlias = AuditDocument | ComparisonDocument | BatchDocument | StressDocument
