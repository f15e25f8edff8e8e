"""The JSON of `check`, `verify` and `solve`. docs/json.md says what each key means."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

Verdict: TypeAlias = Literal["pass", "fail", "undecided"]
Status: TypeAlias = Literal["holds", "violated", "undecided", "vacuous", "not-applicable"]
BreakdownKind: TypeAlias = Literal["crash", "hang", "unreadable", "not-finite"]
Cause: TypeAlias = Literal["rounding", "diagonal", "model-rounding", "early-stop", "wrong-formula"]
# Strict JSON has no numbers for these three.
Number: TypeAlias = float | Literal["inf", "-inf", "nan"]
FORMAT: Literal[1] = 1
# The name of the bound that the user states. One on another array than the first adds " on" and that array.
AUTHORS_BOUND = "the author's bound"


class Ends(TypedDict):
    lower: Number
    upper: Number


class TolerancePart(TypedDict):
    rtol: float
    floor: float
    zero_tol: float
    norm: Literal["inf", "1", "fro"]


class ClassPart(TypedDict):
    states: list[int]
    regime: str | None
    drift: str | None


class ModelPart(TypedDict):
    family: str
    n: int
    regime: str | None
    sha256: str
    time: str
    row_sums: str
    equation: str
    drift: str | None
    classes: list[ClassPart]
    states: NotRequired[list[str]]
    question: NotRequired[str]
    near_critical: NotRequired[bool]
    base: NotRequired[int]
    arrays: NotRequired[dict[str, Any]]


class StepPart(TypedDict):
    k: int
    error: Ends
    rounding: NotRequired[Ends]
    truncation: NotRequired[Ends]
    worst_case: NotRequired[Number]
    restarted_at: NotRequired[int]
    followed: NotRequired[bool]
    bounds: NotRequired[dict[str, Number]]
    measured: NotRequired[dict[str, Ends]]
    statuses: NotRequired[dict[str, Status]]


class EntryPart(TypedDict):
    index: list[int]
    place: NotRequired[list[int | str]]
    value: str
    truth: str
    error: Ends
    digits: int
    condition: NotRequired[Number]


class ComplementPart(TypedDict):
    error: Ends
    correct_digits: int


class QuantityDetails(TypedDict, total=False):
    shape: list[int]
    exists: bool
    condition: Number
    arithmetic: str
    precision_bits: int
    rows: list[int]
    columns: list[int]
    at: list[float]
    names: list[list[str]]
    from_initial: dict[str, str]
    # Nested lists, in the quantity's shape.
    entries: dict[str, Any]
    lower: Any
    upper: Any
    sample: list[list[str]]
    error: Ends
    normwise_error: Ends
    correct_digits: int
    worst_entry: list[int] | None
    worst_entries: list[EntryPart]
    entries_by_digits: list[int]
    residual: dict[str, Ends]
    complement: ComplementPart
    certifiable: bool
    steps: list[StepPart]


class QuantityPart(QuantityDetails):
    meaning: str
    verdict: Verdict | None


class HypothesisPart(TypedDict):
    statement: str
    holds: bool


class BoundPart(TypedDict):
    name: str
    value: Number | None
    status: Status
    step: int | None
    measured: Ends | None
    reason: str | None
    formula: str
    subject: str
    published: bool
    hypotheses: list[HypothesisPart]


class LinePart(TypedDict):
    line: int
    text: str
    digits_lost: Number | None
    guilty: bool
    followed: bool


class FilePart(TypedDict):
    file: str
    lines: list[LinePart]


class SourcePart(TypedDict):
    quantity: str
    files: list[FilePart]


class GapPart(TypedDict):
    call: str
    file: str
    line: int


class WorstCasePart(TypedDict):
    value: Number
    entry: list[int]
    quantity: str
    of_all_entries: bool


class CodeDetails(TypedDict, total=False):
    same_bits: bool
    not_followed: list[GapPart]
    source: SourcePart
    last_operations: int
    language: str


class RunDetails(CodeDetails, total=False):
    converged: bool
    precision_bits: int | None
    constants: dict[str, Number]
    out_of_range_step: int | None
    causes: list[Cause]
    worst_case: WorstCasePart | None
    no_worst_case: str


class AlgorithmPart(RunDetails):
    name: str
    steps: int | None
    description: str
    settings: dict[str, Any]
    parameters: dict[str, Any]
    balls: str


class ClaimPart(TypedDict):
    name: str
    statement: str
    status: str
    proved: bool
    values: dict[str, Number]
    reference: str | None


class FindingPart(TypedDict):
    code: str
    message: str
    quantity: NotRequired[str]
    file: NotRequired[str]
    line: NotRequired[int]


class RequirementPart(TypedDict):
    requirement: str
    quantity: str
    verdict: Verdict
    value: str | None


class SizePart(TypedDict):
    capacity: NotRequired[int]
    servers: NotRequired[int]
    requirements: list[RequirementPart]


class CertificatePart(TypedDict):
    path: str
    covers: list[str]
    flags: NotRequired[dict[str, list[str]]]


class InputPart(TypedDict):
    path: str | None
    sha256: str | None


class Provenance(TypedDict):
    command: list[str]
    inputs: dict[str, InputPart]
    versions: dict[str, str]
    blas: str


class BreakdownPart(TypedDict):
    kind: BreakdownKind
    reason: str


class Omissions(TypedDict, total=False):
    not_judged: list[str]
    not_used: list[str]
    on_purpose: list[str]
    remedy: list[str]
    strict: bool


class Grounds(Omissions):
    """All that the verdict rests on."""

    quantities: dict[str, QuantityPart]
    unproved: NotRequired[list[str]]
    bounds: NotRequired[list[BoundPart]]
    breakdown: NotRequired[BreakdownPart]
    requirements: NotRequired[list[RequirementPart]]
    sized: NotRequired[dict[str, int | None]]
    tried: NotRequired[list[SizePart]]


class AuditDocument(Grounds):
    format: Literal[1]
    command: Literal["verify", "check", "solve"]
    verdict: Verdict
    model: ModelPart
    tolerance: NotRequired[TolerancePart]
    digits: NotRequired[int]
    conflict: NotRequired[list[int]]
    algorithm: NotRequired[AlgorithmPart]
    claims: NotRequired[list[ClaimPart]]
    steps: NotRequired[list[StepPart]]
    steps_of: NotRequired[str]
    references: list[str]
    declined: dict[str, str]
    findings: list[FindingPart]
    certificate: CertificatePart | None
    provenance: Provenance
    # In a batch's folder.
    seconds: NotRequired[float]
