from __future__ import annotations

import os
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwaudit import checker
from cwaudit._errors import InputError
from cwaudit.api.docstrings import with_shared_parameters
from cwaudit.api.options import (
    MODEL_KEYWORDS,
    QUESTION_KEYWORDS,
    RESULT_KEYWORDS,
    Loaded,
    Options,
    decline,
    given,
    load,
    paired,
    pairs,
)
from cwaudit.api.provenance import flag_words
from cwaudit.api.types import Path, Renames, RowSums, Source, States, Time, Toolbox
from cwaudit.families import FAMILIES
from cwaudit.families.certificate import result_part
from cwaudit.families.recognition import POINTS
from cwaudit.files import read
from cwaudit.matching.pairs import pairs_in
from cwaudit.matching.results import by_columns
from cwaudit.results import Recheck

_READING_KEYWORDS = *MODEL_KEYWORDS, *QUESTION_KEYWORDS, *RESULT_KEYWORDS, "map", "names", "exact_decimals"


@with_shared_parameters
def recheck(
    certificate: Path,
    *,
    model: Source | None = None,
    result: Source | None = None,
    verified: Path | None = None,
    as_: str | None = None,
    history: bool = False,
    target: States | None = None,
    avoid: States | None = None,
    initial: States | None = None,
    reward: str | ArrayLike | None = None,
    family: str | None = None,
    map: Renames | None = None,
    names: Toolbox | None = None,
    transpose: bool = False,
    time: Time | None = None,
    row_sums: RowSums | None = None,
    exact_decimals: bool = False,
    equation: str | None = None,
) -> Recheck:
    """Check a certificate, and that it is about your model and result; or a folder of certificates.

    A certificate brackets the least solution X of an equation R(X) = 0 by two matrices, in essence::

        0 <= Z <= Y,  R(Z) >= 0,  R(Y) < 0,  and so  Z <= X <= Y

    and all else follows with outward rounding. docs/certificates.md has the exact conditions. `model` and
    `result` are read as the keywords of this call say, never as the certificate says.

    Parameters
    ----------
    certificate : path
        The file that `certificate=` wrote, or the folder that `compare` filled for `certificates=`.
    model : path or dict of arrays, optional
        Fail unless the certificate is about exactly this model.
    result : path, dict of arrays or array, optional
        Fail unless the certificate is about exactly this result.
    verified : path, optional
        The checker that `formal/build` extracts from the proofs in Coq. It then computes every enclosure.

    Returns
    -------
    Recheck
        Its `verdict` is "pass" if the claim holds, even a claim that a result fails. `statements` has the claim.

    Raises
    ------
    InputError
        If a file cannot be read.

    Examples
    --------
    >>> import cwaudit
    >>> queue = {"down": 2, "local": -3, "up": 1}
    >>> _ = cwaudit.solve(queue, certificate="proof.json")
    >>> cwaudit.recheck("proof.json", model=queue).verdict
    'pass'
    >>> cwaudit.recheck("proof.json", model={"down": 1, "local": -3, "up": 2}).verdict
    'fail'
    """
    options = {key: value for key, value in given(recheck, locals()).items() if key in _READING_KEYWORDS}
    if model is None:
        decline(
            options, [*MODEL_KEYWORDS, *QUESTION_KEYWORDS], "it says how --model is read, and none is given"
        )
    if result is None:
        decline(options, RESULT_KEYWORDS, "it says how --result is read, and none is given")
    if model is None and result is None:
        decline(options, _READING_KEYWORDS, "it says how --model or --result is read, and neither is given")
    program = None if verified is None else os.fspath(verified)
    try:
        if os.path.isdir(certificate):
            if model is not None or result is not None:
                flag = "--result" if model is None else "--model"
                raise InputError(
                    f"{flag} cannot apply: {certificate} is a folder; name one certificate in it"
                )
            return Recheck("pass", tuple(checker.recheck_folder(certificate, program)))
        document = checker.load(certificate)
        statements = checker.recheck(document, program)
        try:
            if model is not None or result is not None:
                statements += _same_files(document, model, result, options)
        except (InputError, checker.Rejected) as fault:
            raise type(fault)(str(fault).rstrip(".") + _note_on_reading(document, options)) from None
    except checker.Malformed as fault:
        raise InputError(f"{certificate} could not be checked: {fault}") from None
    except checker.Rejected as objection:
        return Recheck("fail", (f"The claim is NOT proved: {objection}.",))
    return Recheck("pass", tuple(statements))


def _same_files(
    document: dict[str, Any], model: Source | None, result: Source | None, options: Options
) -> list[str]:
    if model is None:
        return _same_result(document, _certified_model(document, options), result, options)
    loaded = load(model, options)
    if result is None:
        loaded.decline_result_map()
    if loaded.problem.statement.sha256 != checker.model_digest(document["model"]):
        raise checker.Rejected(f"the certificate is about another model than the one in {loaded.source}")
    how = _read_with(loaded.flags() | {"map": loaded.reading.map})
    unused = (
        loaded.problem.unused
        and f"Not part of the model, and so not used: {', '.join(loaded.problem.unused[:12])}."
    )
    remarks = [str(remark) for remark in (loaded.problem.derivation, unused) if remark]
    statements = [f"That is the model in {loaded.source}{how}.", *remarks]
    return statements if result is None else statements + _same_result(document, loaded, result, options)


def _read_with(options: Options) -> str:
    return f", read with {shlex.join(words)}" if (words := flag_words(options)) else ""


def _note_on_reading(document: dict[str, Any], options: Options) -> str:
    """The certificate's `reading` is its author's word and is not checked, so it is only ever quoted."""
    if not isinstance(stored := document.get("reading"), dict):
        return ""
    flags = {key: stored[key] for key in _READING_KEYWORDS if isinstance(stored.get(key), str | bool | dict)}
    if set(words := flag_words(flags)) <= set(flag_words(options)):
        return ""
    return (
        f". Its author says that their files were read with {shlex.join(words):.200}; "
        "such flags change what a file means, so give one only if it is true of yours"
    )


def _certified_model(document: dict[str, Any], options: Options) -> Loaded:
    """The certificate's own model, which gives the names and shapes of the result's quantities."""
    stated = document["model"]
    arrays = {name: _numbers(values) for name, values in stated["arrays"].items()}
    reading = {key: stated[key] for key in ("family", "time", "row_sums")}
    equation = FAMILIES[stated["family"]].canonical_equation
    loaded = load(arrays, reading | {"equation": equation, "exact_decimals": True})
    renames = pairs(options.get("map"), "--map")
    for new in renames.keys() - loaded.problem.quantities.keys():
        raise InputError(
            f"--map {new}={renames[new]} cannot apply: {new} is no quantity, and no --model is given"
        )
    return replace(loaded, result_map=renames, reading=replace(loaded.reading, names=options.get("names")))


def _numbers(nested: Any) -> Any:
    return np.frompyfunc(_number, 1, 1)(np.array(nested, dtype=object))


def _number(text: str) -> Any:
    return text if text in ("nan", "inf", "-inf") else checker.number(text)


def _same_result(
    document: dict[str, Any], loaded: Loaded, result: Source | None, options: Options
) -> list[str]:
    certified, contents = document.get("result", {}), read(result, "the result")
    if not certified:
        raise checker.Rejected(f"the certificate judges no result, so it is not about {contents.source}")
    if not options.get("as_"):
        contents = by_columns(loaded.problem, contents, loaded.result_map)
    # The claim names its points. A file that has its own must have those.
    claim = checker.read_claim(document)[1]
    points = {
        str(claim.axes[name]): x for name in certified if isinstance(x := claim.arguments.get(name), list)
    }
    if "at" in contents.arrays and "at" not in points and "quantile_at" not in contents.arrays:
        points.pop("quantile", None)  # the file's `at` holds the probabilities
    if "at" in contents.arrays and "at" not in points and "times" not in contents.arrays:
        points.pop("times", None)
    if any(pairs_in(loaded.problem, contents.arrays)):  # a pair has no length that could tell these
        counts = {
            str(claim.axes[name]): x for name in certified if type(x := claim.arguments.get(name)) is int
        }
        options = {**counts, **options}
    try:
        pairing = paired(loaded, contents, {**options, **points, "only": list(certified)})
    except InputError as misfit:
        raise checker.Rejected(f"the certificate is about another result ({misfit})") from None
    submissions = {each.name: each for each in pairing.submissions}
    for name, stored in certified.items():
        last = submissions[name].iterates[-1] if name in submissions else None
        if last is None or _flat(result_part(last.real, last.imaginary, (-1,))) != _flat(stored):
            raise checker.Rejected(
                f"the certificate is about another {name} than the one in {contents.source}"
            )
        asked = claim.arguments.get(name)
        if (
            isinstance(asked, list)
            and list(getattr(submissions[name].request, str(claim.axes[name]))) != asked
        ):
            raise checker.Rejected(
                f"the certificate is about {name} at other points than those of {contents.source}"
            )
    flags = {key: options.get(key) for key in (*RESULT_KEYWORDS, "names", "exact_decimals")}
    how = _read_with(flags | {"map": loaded.result_map})
    statements = [f"The {', '.join(certified)} judged: that of {contents.source}{how}."]
    if histories := [name for name, each in submissions.items() if len(each.iterates) > 1]:
        statements.append(
            f"It holds a history of {', '.join(histories)}: the claim is about the last iterate."
        )
    used = {x for each in submissions.values() for x in each.labels} | ({*POINTS} - {*pairing.unused})
    if others := [name for name in contents.arrays if name not in used]:
        names = ", ".join(others[:12]) + (", …" if len(others) > 12 else "")
        statements.append(f"The claim is about none of its other arrays: {names}.")
    return statements


def _flat(part: dict[str, Any]) -> list[Any]:
    real: list[Any] = _numbers(part["real"]).ravel().tolist()
    return [*real, *(_numbers(part["imaginary"]).flat if "imaginary" in part else [0] * len(real))]
