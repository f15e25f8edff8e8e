"""Holds the Python checker against the one extracted from Coq, on the gallery: verified.py PROGRAM

Every quantity of every example must be covered, and accepted by both. Then numbers of the models and of the
brackets are changed, and both must accept or both reject.
"""

import copy
import random
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import cwaudit
from cwaudit import checker
from cwaudit.audit.task import load
from cwaudit.families.gallery import EXAMPLES
from cwaudit.options import Options

STORED = Path(__file__).resolve().parent.parent / "tests" / "stored"
TAMPERINGS = 60
POINTS = {"at": [0, 3, 20.5], "times": [0, 2.5], "quantile": [0.25, 1e-6]}


class Credulous(checker.Recorder):
    """Writes a program down whether or not its brackets hold, so that the other checker sees it too."""

    def __init__(self, proof):
        super().__init__(proof["digits"], checker.stored_hints(proof))
        self.has_refused, self.is_borderline, self.boxes = False, False, []

    def bracket(self, F, shape, hint):
        try:
            return super().bracket(F, shape, hint)
        except checker.Rejected:
            self.has_refused = True
            # A changed model can leave a residual of 0, where each checker's rounding decides.
            with suppress(checker.Rejected), self.with_digits(3 * self.digits):
                self.is_borderline = bool(super().bracket(F, shape, hint))
            sides = (
                [[Decimal(x) for x in row] for row in hint[key]] if key in hint else None
                for key in ("lower", "upper", "slope")
            )
            return checker.Sides(*sides)

    def run(self, *instruction):
        box = super().run(*instruction)
        self.boxes.append(box)
        if self.has_refused:
            raise checker.Rejected("no further")
        return box


def disagreement(document: dict, program: str, tally: dict[bool, int]) -> str | None:
    try:
        model, claim = checker.read_claim(document)
    except checker.Rejected:  # a list has lost a positive entry, so there is no program
        return None
    machine = Credulous(document["proof"])
    builder = checker.builder_of(machine, model, claim.arguments)
    with suppress(
        checker.Rejected, checker.Malformed
    ):  # by a bracket, or by a side condition: the program ends there
        for name in claim.names:
            builder.bounds(name)
    tally[machine.has_refused] += 1
    try:
        lines = machine.verified_by(program)
    except checker.Rejected:
        return None if machine.has_refused else "only the Python checker accepts"
    if machine.has_refused:
        return None if machine.is_borderline else "only the extracted checker accepts"
    for box, line in zip(machine.boxes, lines, strict=True):
        theirs, ours = [*map(Decimal, line.split())], checker.Bounds.of([box])
        lower, upper = theirs[: len(ours.lower)], theirs[len(ours.lower) :]
        if any(a > d or c > b for a, b, c, d in zip(lower, upper, ours.lower, ours.upper, strict=True)):
            return f"the enclosures of register {box.index} do not meet"
    return None


def numbers_in(node) -> Iterator[tuple[list, int]]:
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(child, dict | list):
            yield from numbers_in(child)
        elif isinstance(node, list) and isinstance(child, str) and child != "0":
            yield node, key


def tampered(document: dict, chance: random.Random) -> dict:
    document = copy.deepcopy(document)
    hints = [hint for hint in document["proof"]["hints"] if isinstance(hint.get("lower"), list)]
    owner, key = chance.choice([*numbers_in(hints if hints and chance.random() < 0.7 else document["model"])])
    x = checker.number(owner[key])
    factor = chance.choice(["0", "-1", "2", "0.5", "1.000000001", "0.999999999", "1.0000000000000000001"])
    exact = checker.directed(200)[0]
    owner[key] = f"{exact.multiply(exact.divide(x.numerator, x.denominator), Decimal(factor)):e}"
    return document


def faults(program: str, scratch: Path, tally: dict[bool, int]) -> Iterator[str]:
    for name in EXAMPLES:
        model, path = cwaudit.example(name), scratch / f"{name}.json"
        model.pop("times", None)
        problem = load(model, Options()).problem
        names = [each for each in problem.quantities if not problem.why_undefined(each)]
        needs = {problem.quantities[each].needs for each in names}
        points = {axis: POINTS[axis] for axis in POINTS if axis in needs}
        solved = cwaudit.solve(model, only=names, certificate=path, **points)
        if (solved.to_json()["certificate"] or {}).get("covers") != names:
            yield f"{name}: something is not covered"
        elif (found := cwaudit.recheck(path, model=model, verified=program)).verdict != "pass":
            yield f"{name}: {found}"
        elif fault := disagreement(checker.load(path), program, tally):
            yield f"{name}: {fault}"
    for path in sorted(STORED.glob("certificates-[23]/*.json")):
        if (found := cwaudit.recheck(path, verified=program)).verdict != "pass":
            yield f"{path.name}: {found}"
        chance = random.Random(path.name)
        for k in range(TAMPERINGS):
            if fault := disagreement(tampered(checker.load(path), chance), program, tally):
                yield f"{path.name}, tampering {k}: {fault}"


def main(program: str) -> int:
    tally = {False: 0, True: 0}
    with tempfile.TemporaryDirectory() as scratch:
        found = list(faults(program, Path(scratch), tally))
    print(
        *found,
        f"verified: {tally[False]} programs accepted, {tally[True]} rejected, {len(found)} faults",
        sep="\n",
    )
    return bool(found) or not all(tally.values())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
