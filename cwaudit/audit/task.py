"""A model as the options say to read it, with what is asked of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cwaudit._errors import InputError
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.arithmetic.operations import named_balls
from cwaudit.families import FAMILIES
from cwaudit.families.problem import Problem
from cwaudit.families.recognition import recognise
from cwaudit.files import Contents, read
from cwaudit.kernel.quantity import Quantity, Request
from cwaudit.kernel.verdict import Tolerance
from cwaudit.ledger import Kind, Ledger, is_ignored
from cwaudit.matching import Pairing, ResultReading, match
from cwaudit.matching.pairs import law_called
from cwaudit.models.inputs import ModelReading
from cwaudit.models.points import points
from cwaudit.options import Options, keywords_of, listed, pairs
from cwaudit.options.shared import Question
from cwaudit.options.types import Source


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    options: Options
    # What the model's file holds, and which of it is used.
    contents: Contents
    ledger: Ledger
    request: Request
    only: list[str]
    # The part of --map that names arrays of the result.
    result_map: Mapping[str, str]
    # The part that names a solver's arguments: the model has no arrays of those names.
    argument_map: Mapping[str, str]

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.options.rtol, self.options.floor, self.options.zero_tol, self.options.norm)

    def quantity_as(self) -> str | None:
        """The quantity or the law that --as names, if it names one."""
        if len(parts := self.options.parts) != 1:
            return None
        return parts[0] if law_called(self.problem, parts[0]) else self.problem.own_names(parts, "--as")[0]

    def selection(self) -> tuple[list[str], dict[str, str]]:
        """The quantities to give, and those declined with the reason."""
        problem, only = self.problem, self.only
        for name in only:
            if reason := problem.why_no_points(name, self.request):
                raise InputError(f"--only {name}: {reason}")
        wanted = [
            name for name, q in problem.quantities.items() if (name in only if only else self._is_usual(q))
        ]
        wanted = wanted or ["moments"]  # a phase-type law has nothing else without points
        declined = {name: reason for name in wanted if (reason := problem.why_undefined(name))}
        if len(declined) == len(wanted):
            raise InputError(f"{'--only ' * bool(only)}{wanted[0]}: {declined[wanted[0]]}")
        return [name for name in wanted if name not in declined], declined

    def _is_usual(self, quantity: Quantity) -> bool:
        is_asked = (
            quantity.needs in (None, "levels") or getattr(self.request, str(quantity.needs)) is not None
        )
        return quantity.is_default(self.problem.model) and is_asked

    def decline_result_map(self) -> None:
        for new in self.result_map.keys() - self.problem.inputs.reading.map.keys():
            raise InputError(f"--map {new}={self.result_map[new]} cannot apply: no result is given")

    def match(self, result: Contents, ledger: Ledger, as_: str | None) -> Pairing:
        """The result's arrays, each with the quantity that it is judged as. The others stay open in the ledger."""
        options = self.options
        shared = [x.name for x in ledger.left(Kind.MODEL_ARRAY) if self._is_also_in(result, x.name)]
        ledger.tick(Kind.MODEL_ARRAY, shared)
        result = _without_ignored(result, Kind.RESULT_ARRAY, listed(options.ignore), ledger)
        asked = self.problem.own_names(listed(options.only), "--only")
        reading = ResultReading(
            self.request, as_, self.result_map, self.only, options.exact_decimals, options.names, asked
        )
        pairing = match(self.problem, result, reading)
        for label, reason in pairing.left_out.items():
            ledger.enter(Kind.RESULT_ARRAY, [label], reason, on_purpose=reason.startswith("--only"))
        are_spare = any(reason.startswith("--only") for reason in pairing.left_out.values())
        ledger.enter(Kind.BESIDE_RESULT, pairing.unused, "no quantity here takes it", on_purpose=are_spare)
        ledger.tick(Kind.RESULT_ARRAY, (label for each in pairing.submissions for label in each.labels))
        return pairing

    def _is_also_in(self, result: Contents, name: str) -> bool:
        """In a file that holds both, what is no part of the model is accounted for as a part of the result."""
        if (own := self.contents.arrays.get(name)) is None or (other := result.arrays.get(name)) is None:
            return name in self.contents.skipped and name in result.skipped
        return own.values.tobytes() == other.values.tobytes()


def load(model: Source, options: Options, *, as_certified: bool = False) -> Task:
    require_standard_floats()
    ledger, everything = Ledger(options.strict), read(model, "the model")
    contents = _without_ignored(everything, Kind.MODEL_ARRAY, listed(options.ignore), ledger)
    renames = pairs(options.map, "--map")
    result_map = _of_result(renames, contents)
    unheld = {
        new: old for new, old in renames.items() if old not in (*everything.arrays, *everything.skipped)
    }
    argument_map = {
        new: old
        for new, old in unheld.items()
        if options.solver and (new in contents.arrays or new not in result_map)
    }
    result_map = {new: old for new, old in result_map.items() if new not in argument_map}
    reading = ModelReading(
        **options.given("family", "names", "transpose", "time", "row_sums", "base", "exact_decimals", "at"),
        map={new: old for new, old in renames.items() if new not in result_map | argument_map},
        equation=(options.equation or "").replace(" ", "").replace("−", "-") or None,
        question=options.given(*keywords_of(Question), "times"),
        as_certified=as_certified,
    )
    problem = recognise(contents, reading, named_balls(options.balls))
    result_map |= {new: old for new, old in reading.map.items() if new in problem.quantities}
    problem.own_names(result_map, "--map")

    taken = {array.name for array in problem.inputs.as_given} - {*problem.unused}
    reason = f"it is no part of a {problem.family} model"
    ledger.enter(Kind.MODEL_ARRAY, [*contents.arrays, *problem.unused], reason)
    ledger.tick(Kind.MODEL_ARRAY, (key for key, array in contents.arrays.items() if array.name in taken))
    only, request = problem.own_names(listed(options.only), "--only"), _request(problem, options)
    return Task(problem, options, everything, ledger, request, only, result_map, argument_map)


def _without_ignored(contents: Contents, kind: Kind, ignored: Collection[str], ledger: Ledger) -> Contents:
    names = [name for name in (*contents.arrays, *contents.skipped) if is_ignored(name, kind.value, ignored)]
    ledger.enter(Kind.MODEL_ARRAY if kind is Kind.MODEL_ARRAY else Kind.BESIDE_RESULT, names, on_purpose=True)
    kept: dict[str, Any] = {
        part: {name: x for name, x in getattr(contents, part).items() if name not in names}
        for part in ("arrays", "skipped")
    }
    return replace(contents, **kept) if names else contents


def _of_result(renames: Mapping[str, str], model: Contents) -> dict[str, str]:
    """R and X name a model's array in one family and a quantity in another: the file that has the array decides."""
    of_models = {new for new in renames if any(s.takes(new) for f in FAMILIES.values() for s in f.spellings)}
    quantities = {name for family in FAMILIES.values() for name in family.by_name}
    for new in renames.keys() - of_models - quantities:
        raise InputError(f"--map {new}={renames[new]}: {new} is no array of a model or a result")
    return {
        new: old
        for new, old in renames.items()
        if new in quantities and not (new in of_models and old in model.arrays)
    }


def _request(problem: Problem, options: Options) -> Request:
    def taken(keyword: str) -> Any:
        if (given := getattr(options, keyword)) is None:
            return None
        return points(
            given, f"--{keyword}", probabilities=keyword == "quantile", exact=options.exact_decimals
        )

    return Request(
        at=taken("at") or getattr(problem.model, "at", None),
        times=taken("times") if problem.definition.has_delays else None,
        quantile=taken("quantile"),
        moments=options.moments,
        levels=options.levels,
        history=bool(options.history),
    )
