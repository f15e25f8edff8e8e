"""Which family a file's arrays belong to, judged from the whole set of their names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

from cwaudit._errors import InputError
from cwaudit._text import first_few
from cwaudit.arithmetic import Balls
from cwaudit.families import FAMILIES
from cwaudit.families.base import Family, Spelling
from cwaudit.families.problem import Problem
from cwaudit.families.toolboxes import check_boundary, model_in_our_names
from cwaudit.families.unread import reads_only, refuse_model_changes
from cwaudit.files import Array, Contents
from cwaudit.files.data_frames import BY_COLUMNS
from cwaudit.files.limits import MAX_LENGTH, require_within
from cwaudit.models.choice import Misfit, the_fitting_one
from cwaudit.models.inputs import Inputs, ModelReading, edge_list_hint, shape_text
from cwaudit.models.labels import in_one_order

# What numpy.savez calls a matrix that was given no name.
NAMELESS = ("", "arr_0")
# By the field of a request, the arrays that hold the points of a result, which may share a file with its model.
POINT_ARRAYS = {"at": "at", "quantile": "quantile_at", "times": "times"}
POINTS = tuple(POINT_ARRAYS.values())


@dataclass(frozen=True)
class _Match:
    family: Family
    spelling: Spelling
    # The family's name → the file's.
    names: Mapping[str, str]

    def suits(self, contents: Contents) -> bool:
        return self.spelling.suits({own: contents.arrays[given] for own, given in self.names.items()})

    def strangers(self, contents: Contents) -> list[str]:
        known = {alias for name, q in self.family.by_name.items() for alias in (name, *q.aliases)}
        known |= {*POINTS} if self.family.has_delays else {*POINTS} - {"times"}
        return [name for name in contents.arrays if name not in {*self.names.values(), *known}]


def recognise(contents: Contents, reading: ModelReading, balls: Balls | None = None) -> Problem:
    """The model that the arrays state."""
    if reading.family is not None and reading.family not in FAMILIES:
        raise InputError(f"--family {reading.family}: there is no such family; choose {', '.join(FAMILIES)}")
    if reading.transpose:  # That says which way a table's keys go.
        contents = replace(contents, arrays={name: _by_rows(x) for name, x in contents.arrays.items()})
    remedy = "give it a header and labels in words, or save it as a plain matrix"
    if any(y.how == BY_COLUMNS for x in contents.arrays.values() for y in x.others):
        remedy = "use --transpose if they are columns, and else save it as a list of rows"
    attempt = partial(_recognised, reading=reading, balls=balls)
    return the_fitting_one(contents, attempt, lambda x: (x.statement.sha256, x.names), remedy)


def _by_rows(array: Array) -> Array:
    return replace(array, others=tuple(other for other in array.others if other.how != BY_COLUMNS))


def _recognised(contents: Contents, reading: ModelReading, balls: Balls | None) -> Problem:
    families = [FAMILIES[reading.family]] if reading.family else [*FAMILIES.values()]
    given = _renamed(_named(contents), reading.map)
    contents = model_in_our_names(given, reading.names, reading.family, reading.map)
    for any_case in False, True:
        matches = [*_matches(contents, families, any_case)]
        if matches := matches if reading.family else _clear(contents, matches):
            break
    if mapped := [m for m in matches if reading.map.keys() & m.spelling.required.keys()]:
        matches = mapped
    if not matches:
        raise InputError(_no_match(contents, families))
    if len(matches) > 1:
        raise InputError(_several_matches(contents, matches))
    (match,) = matches
    _refuse_unread(contents, match, reading.map)
    if match.family.name == "qbd" and "servers" in contents.arrays:  # Any number but 1 was just refused.
        match = replace(match, names={**match.names, "servers": "servers"})
    family, fact = match.family, f"{contents.source} is a {match.family.name} model"
    if reading.equation and not family.canonical_equation:
        raise InputError(f"--equation is for Riccati equations, and {fact}")
    if reading.row_sums == "leak" and not family.takes_sparse:
        raise InputError(f"--row-sums leak is for a finite chain, and {fact}")
    for part in reading.question:
        if part not in family.question and not (part == "times" and family.has_delays):
            raise InputError(f"--{part} cannot apply: {fact}")
    arrays = {own: contents.arrays[name] for own, name in match.names.items()}
    for array in () if family.takes_sparse else arrays.values():
        array.require_dense()
        require_within(max(array.values.shape, default=1), MAX_LENGTH, "for the longest axis", array.place)
    others = {array.name for name, array in contents.arrays.items() if name not in match.names.values()}
    as_given = [array for array in given.arrays.values() if array.name not in others]
    if family.takes_sparse:
        _refuse_lost_columns(next(iter(arrays.values())), reading)
    arrays, names, remarks = in_one_order(arrays, may_grow=family.takes_sparse, transposed=reading.transpose)
    inputs = Inputs(arrays, reading, as_given, names, remarks)
    problem = Problem(family, inputs, balls, [*match.strangers(contents), *contents.skipped])
    if reading.names == "smcsolver" and family.name == "qbd":
        check_boundary(problem, given)
    return problem


def _refuse_lost_columns(array: Array, reading: ModelReading) -> None:
    """Only the row sums can tell a table that has lost its last columns from one whose last states are starts."""
    rows, columns = array.row_names, array.column_names
    is_cut_short = 0 < len(columns) < len(rows) and rows[: len(columns)] == columns
    if is_cut_short and reading.row_sums in ("normalise", "implied", "leak"):
        raise InputError(
            f"{array.place} has a row for {rows[len(columns)]} but no column, so it may have lost its last one; if "
            "that state is never entered, give it a column of zeros"
        )


def _clear(contents: Contents, matches: list[_Match]) -> list[_Match]:
    matches = [m for m in matches if m.suits(contents)]
    if any(m.family.name == "linear" for m in matches):
        matches = [m for m in matches if m.family.name != "mg1"]
    clear = [m for m in matches if m.spelling.distinctive or not m.strangers(contents)]
    # A lone Q is a chain only if no fuller reading takes it in.
    return [m for m in clear if not any({*m.names.values()} < {*o.names.values()} for o in matches)]


def _refuse_unread(contents: Contents, match: _Match, renames: Mapping[str, str]) -> None:
    family, spelling, strangers = match.family, match.spelling, match.strangers(contents)
    for name in (name for name in strangers if name in renames):
        raise InputError(f"--map {name}={renames[name]}: {reads_only(family, spelling)}")
    # K is the one name of a quantity that also goes for a part of a model.
    doubtful = {"K"} & contents.arrays.keys() - {*match.names.values()}
    refuse_model_changes(contents, family, spelling, [*strangers, *doubtful, *contents.skipped])


def _named(contents: Contents) -> Contents:
    """A lone nameless matrix can only be a chain."""
    if len(contents.arrays) != 1 or next(iter(contents.arrays)) not in NAMELESS:
        return contents
    (array,) = contents.arrays.values()
    shape = array.values.shape
    if len(shape) == 2 and shape[0] == shape[1] + 1 and not (edge_list_hint(array.values) or array.row_names):
        raise Misfit(
            f"{contents.source} is one nameless {shape_text(shape)} table, perhaps T with c below it; "
            "save them under their names, or as a folder with a file for each"
        )
    name = "P" if "P" in (PurePath(contents.source).stem, array.caption) else "Q"
    return replace(contents, arrays={name: array})


def _renamed(contents: Contents, renames: Mapping[str, str]) -> Contents:
    for new, old in renames.items():
        if old in contents.skipped:
            raise InputError(f"{contents.source}, array {old} {contents.skipped[old]}")
        if old not in contents.arrays:
            raise InputError(
                f"--map {new}={old}: {contents.source} has no array {old}; it holds {_held(contents)}"
            )
    arrays: dict[str, Array] = {k: v for k, v in contents.arrays.items() if k not in renames.values()}
    return replace(contents, arrays=arrays | {new: contents.arrays[old] for new, old in renames.items()})


def _matches(contents: Contents, families: list[Family], any_case: bool) -> Iterator[_Match]:
    for family in families:
        for spelling in family.spellings:
            names: dict[str, str] = {}
            for wanted, own in {**spelling.required, **spelling.optional}.items():
                alike = [name for name in contents.arrays if name.lower() == wanted.lower()]
                if wanted in alike:
                    names[own] = wanted
                elif len(alike) == 1 and (any_case or wanted in spelling.optional):
                    names[own] = alike[0]
            names |= {name: name for name in contents.arrays if spelling.numbers(name)}
            if names.keys() >= set(spelling.required.values()):
                yield _Match(family, spelling, names)


def _held(contents: Contents) -> str:
    return first_few([name or "a nameless matrix" for name in contents.arrays]) or "no numeric array"


def _no_match(contents: Contents, families: list[Family]) -> str:
    spellings = [(family, list(spelling.required)) for family in families for spelling in family.spellings]
    for name in contents.skipped:
        if any(name in required for _, required in spellings):
            return f"{contents.source}, array {name} {contents.skipped[name]}"
    holds = f"{contents.source} holds {_held(contents)}"
    for names, advice in (item for family in families for item in family.ambiguities.items()):
        if {name.lower() for name in contents.arrays} >= set(names.lower().split()):
            return f"{holds}, but {advice}"
    for match in _matches(contents, families, any_case=False):
        _refuse_unread(contents, match, {})
        return (
            f"{holds}, of which a {match.family.name} model would use only {', '.join(match.names.values())}; if "
            f"the rest is no part of the model, say so with --family {match.family.name}, or else name the "
            "arrays with --map, as in --map T=Q,c=rates"
        )
    family, required = max(spellings, key=lambda pair: len(contents.arrays.keys() & pair[1]) / len(pair[1]))
    if 0 < len(missing := [name for name in required if name not in contents.arrays]) < len(required):
        return (
            f"{holds}, but a {family.name} model also needs the array {', '.join(missing)}; "
            f"if it has another name, use --map {missing[0]}=NAME"
        )
    needs = "; ".join(f"{', '.join(f.spellings[0].required)} for {f.name}" for f in families)
    return f"{holds}, which is no model ({needs}); name the arrays with --map, as in --map T=Q,c=rates"


def _several_matches(contents: Contents, matches: list[_Match]) -> str:
    readings = " and as ".join(f"{m.family.name} ({', '.join(m.names.values())})" for m in matches)
    first = matches[0]
    flag = f"--family {first.family.name}"
    if any(m.family is first.family for m in matches[1:]):
        others = {name for m in matches[1:] for name in m.spelling.required}
        name = next(name for name in first.spelling.required if name not in others)
        flag = f"--map {name}={first.names[first.spelling.required[name]]}"
    return f"{contents.source} can be read as {readings}; settle it with a flag such as {flag}"
