"""One certificate, from its JSON to its claim in words."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Overflow
from typing import Any

from .builder import Bounds, Builder
from .chains import DelayBuilder
from .claims import Claim
from .decimals import MAX_DIGITS
from .finite import ChainBuilder, LinearBuilder, PhaseBuilder, division_words, question_words
from .fluids import FluidBuilder, MotionBuilder, RiccatiBuilder
from .format1 import FORMAT_1
from .listed import ListedBuilder
from .machine import Machine
from .model import Model, digest, read_model
from .reading import (
    MAX_BITS,
    MAX_BITS_IN_FORMAT_1,
    Json,
    Malformed,
    Rejected,
    expect,
    member,
    quoted,
    require,
    whole_number,
)
from .servers import ServersBuilder
from .skip_free import Gm1Builder, Mg1Builder
from .verified import Recorder, Replay

BUILDERS: dict[str, type[Builder]] = {
    "fluid": FluidBuilder,
    "chain": ChainBuilder,
    "servers": ServersBuilder,
    "phase": PhaseBuilder,
    "linear": LinearBuilder,
    "qbd": DelayBuilder,
    "mg1": Mg1Builder,
    "gm1": Gm1Builder,
    "mare": RiccatiBuilder,
    "mmbm": MotionBuilder,
}


def builder_of(machine: Machine, model: Model, arguments: dict[str, Any]) -> Builder:
    return (ListedBuilder if model.listed else BUILDERS[model.family])(machine, model, arguments)


def stored_hints(proof: Json) -> Callable[..., Json]:
    remaining = iter(member(proof, "hints", list))

    def next_hint(kind: str, *_: object) -> Json:
        hint: Json | None = next(remaining, None)
        require(hint is not None, f"the proof lacks a hint of the kind {kind}")
        stated = member(hint, "kind", str)
        require(
            stated == kind, f"the proof has a hint of the kind {quoted(stated)} where one of {kind} is due"
        )
        return hint or {}

    return next_hint


def bounds_of(builder: Builder, name: str) -> Bounds:
    try:
        return builder.bounds(name)
    except Rejected as objection:
        raise Rejected(f"{name}: {objection}") from None
    except Overflow:
        raise Malformed(f"{name}: an exponent is over the limit of 18 digits") from None


def enclosures(model: Model, claim: Claim, proof: Json, verified: str | None) -> dict[str, Bounds]:
    def built_on(machine: Machine) -> dict[str, Bounds]:
        builder = builder_of(machine, model, claim.arguments)
        return {name: bounds_of(builder, name) for name in claim.names}

    digits = whole_number(proof, "digits", 1, MAX_DIGITS)
    if verified is None:
        guard = whole_number({"guard": MAX_DIGITS} | proof, "guard", 1, MAX_DIGITS)
        return built_on(Machine(digits, stored_hints(proof), guard))
    built_on(recorder := Recorder(digits, stored_hints(proof)))
    return built_on(Replay(recorder, stored_hints(proof), verified))


def read_claim(certificate: Json) -> tuple[Model, Claim]:
    expect(member(certificate, "kind", str) == "cwaudit certificate", "this is not a cwaudit certificate")
    expect(
        member(certificate, "format", int) in (1, 2, 3), "unknown format: this checker reads formats 1 to 3"
    )
    model = read_model(
        member(certificate, "model", dict), MAX_BITS if certificate["format"] > 1 else MAX_BITS_IN_FORMAT_1
    )
    expect(certificate["format"] > 1 or "divided" not in model.arrays, "format 1 has no divided rows")
    expect(certificate["format"] > 2 or not model.listed, "only format 3 has lists of transitions")
    axes = (
        BUILDERS[model.family].axes()
        if certificate["format"] > 1
        else dict.fromkeys(FORMAT_1[model.family][1])
    )
    return model, Claim.of(certificate, axes)


def prove(certificate: Json, model: Model, claim: Claim, verified: str | None) -> list[str]:
    proof = member(certificate, "proof", dict)
    truths: Mapping[str, Bounds]
    if certificate["format"] == 1:
        expect(verified is None, "the verified checker does not read format 1: write the certificate again")
        truths = FORMAT_1[model.family][0](model, proof, set(claim.names))
    else:
        truths = enclosures(model, claim, proof, verified)
    try:
        return claim.proved(truths)
    except Overflow:
        raise Malformed("the width of an enclosure has an exponent over the limit of 18 digits") from None


def verified_words(verified: str | None) -> list[str]:
    return (
        [] if verified is None else [f"Every enclosure behind this was computed by the program {verified}."]
    )


@contextmanager
def without_collection() -> Iterator[None]:
    """The search for cycles would pass over every matrix again and again, and they form none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@without_collection()
def recheck(certificate: Json, verified: str | None = None) -> list[str]:
    """The certificate's claim in sentences, once it is proved. Raises Malformed or Rejected if not.

    `verified` is the path of the checker that formal/build extracts, which then computes every enclosure.
    """
    model, claim = read_claim(certificate)
    proved = prove(certificate, model, claim, verified)
    return [
        f"The model is of the family {model.family}, in {model.time} time, with sha256 {digest(model)}.",
        "Its row sums are implied: entries off the diagonal are exact, and determine the diagonal."
        if model.row_sums == "implied" or model.listed
        else "Its row sums are literal: every entry is exact as given, the diagonal included.",
        *division_words(model, [claim.axes[name] for name in claim.names]),
        *question_words(model),
        *proved,
        *verified_words(verified),
        "Nothing else in the file has been checked.",
    ]
