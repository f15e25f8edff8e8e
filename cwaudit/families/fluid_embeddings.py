"""A fluid queue's QBDs as arrays, and the identities between them, from the bracket of its Ψ."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit.algorithms.base import Claim, Settings
from cwaudit.algorithms.censoring import censor
from cwaudit.algorithms.embeddings import CONTAIN_PSI, RATES, Uniformised, conservative, mean_steps
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.exact import Exact
from cwaudit.arithmetic.rational import Rationals
from cwaudit.families.base import Problem, Request
from cwaudit.proof.identities import identities

BITS = 128, 512, 4096


def embedding(problem: Problem, name: str, given: Mapping[str, Any], exact: bool) -> dict[str, Exact]:
    queue = problem.model
    if name not in RATES:
        raise InputError(f"there is no embedding {name}; choose {', '.join(RATES)}")
    if not (len(queue.rising) or len(queue.falling)):
        raise InputError("every rate in c is 0, so there is no level to embed")
    if exact and name in CONTAIN_PSI:
        raise InputError(f"the blocks of {name} contain Ψ, so they cannot be given as fractions")
    steps = mean_steps(queue, name, settings := Settings(name, given))
    settings.refuse_unknown()
    with Balls.precision(2 * BITS[0]):
        kind = (Rationals if exact else Balls).kind()
        if name in CONTAIN_PSI:
            Psi = problem.enclose("Psi", Request(), BITS[0]).values
            blocks = Uniformised.of(censor(queue, kind), steps).blocks(name, Psi)
        else:
            blocks = Uniformised.of(conservative(queue, kind), steps).blocks(name)
        if exact and any((part.entries < 0).any() for part in blocks):
            raise InputError(f"--set: for {name}, lambda and mu must not be below the largest |T/c|")
        # At the least rate allowed, a diagonal entry that is 0 may come out a shade below.
        return {k: x.entries if exact else np.maximum(x.floats(), 0) for k, x in blocks._asdict().items()}


def tested_identities(problem: Problem) -> list[Claim]:
    return [replace(claim, reference="bean-nguyen-poloni") for claim in _settled(problem)]


def _settled(problem: Problem) -> list[Claim]:
    for bits in BITS:
        try:
            Psi = problem.enclose("Psi", Request(), bits)
        except Undecided as reason:
            return [Claim("identities", f"Ψ could not be enclosed: {reason}.", "undecided")]
        with problem.balls.precision(max(Psi.precision, 2 * bits)):
            claims = [*identities(problem.model, problem.balls.of(Psi.values.arbs))]
        if all(claim.status != "undecided" for claim in claims):
            break
    return claims
