"""The model and the hints of a certificate, as JSON values. docs/certificates.md defines the format."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import Exact, FlintBalls, largest_ratio, masked
from cwaudit.arithmetic.decimals import rough_decimals
from cwaudit.arithmetic.exact import compact, rationals
from cwaudit.arithmetic.objects import each
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.tabulated import Tabulated, distinct
from cwaudit.checker import BUILDERS, Json, Law, Matrix
from cwaudit.families.chain.reading import MAX_STATED_WHOLE
from cwaudit.families.fluid.equation import return_equation
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.families.gm1.model import Gm1
from cwaudit.families.mare.m_matrix import NoPositiveVector, positive_vector
from cwaudit.families.mg1.formulas import passage_equation
from cwaudit.families.mg1.model import Mg1
from cwaudit.families.mmbm.model import Motion
from cwaudit.families.problem import Problem
from cwaudit.families.servers.cut import Rates, cut_off
from cwaudit.guess.brackets import brackets
from cwaudit.guess.doubling import TooCoarse
from cwaudit.guess.hints import LinearHints, bits_of
from cwaudit.guess.listed import ListedHints
from cwaudit.guess.solvers import solver
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.evolution import SQUARED_STATES
from cwaudit.kernel.graphs import is_dense
from cwaudit.kernel.phases import Generator, poisson_solution
from cwaudit.models.statement import Statement

# How many of the checker's digits a nonlinear bracket leaves for its own check.
CHECKING_DIGITS = 11
GUARD_DIGITS = 3
# A tail that is known this closely, and still cannot be told from a probability, is taken to equal it.
TIE = Fraction(1, 10**20)
# What the certificate of a list of transitions is sure to reach, and what it cannot cover.
LISTED_DIGITS, OF_WHOLE_MATRIX = 20, {"transition", "passage_matrix", "fundamental"}


def number(value: float | Fraction) -> str:
    """Exact, and in hexadecimal because Python limits the length of decimal integers."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    numerator, denominator = (value if isinstance(value, float) else Fraction(value)).as_integer_ratio()
    if denominator.bit_count() > 1:
        return f"{numerator:#x}/{denominator:#x}"
    if denominator > 1:
        return f"{numerator:#x}p{1 - denominator.bit_length()}"
    return f"{numerator:#x}" if numerator else "0"


def numbers(values: Exact) -> Any:
    if isinstance(values, Tabulated):
        used, places = distinct(values.places.ravel())
        return each(number, values.table.fractions(used))[places].reshape(values.shape).tolist()
    return each(cache(number), values.astype(object)).tolist()


def why_uncertifiable(problem: Problem) -> str | None:
    return None if problem.family in BUILDERS else f"the checker knows no {problem.family} model"


def is_certifiable(problem: Problem, name: str) -> bool:
    return why_uncertifiable(problem) is None and name in BUILDERS[problem.family].axes()


def result_part(real: Any, imaginary: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    part = {"real": numbers(real.reshape(shape))}
    if imaginary is not None and (imaginary != 0).any():
        part["imaginary"] = numbers(imaginary.reshape(shape))
    return part


def model_part(statement: Statement) -> dict[str, Any]:
    arrays = {name: _array(values) for name, values in statement.arrays.items()}
    return {
        "family": statement.family,
        "time": statement.time,
        "row_sums": statement.row_sums,
        "arrays": arrays,
    }


def _array(A: Exact | SparseMatrix) -> Any:
    if not isinstance(A, SparseMatrix):
        return numbers(A)
    return {"n": A.n, "from": A.rows.tolist(), "to": A.columns.tolist(), "rate": numbers(A.values)}


def statements_for(problem: Problem, wanted: Collection[str], digits: int) -> list[Statement]:
    """The ways to state the model, to be tried in turn. All have its hash.

    A matrix that is mostly zeros is stated as a list, if that can prove what is wanted. A small one only for its laws
    at a time, whose steps are then repeated; if those are too many, its whole matrix is squared.
    """
    statement = problem.statement
    if problem.family != "chain" or problem.n <= SQUARED_STATES or is_dense(problem.model.rates):
        return [statement]
    matrix = statement.arrays[name := "P" if problem.model.is_discrete else "Q"]
    needs_matrix = statement.literal or OF_WHOLE_MATRIX.intersection(wanted)
    if isinstance(matrix, SparseMatrix) or needs_matrix:
        return [statement]
    listed = replace(statement, arrays={**statement.arrays, name: SparseMatrix.from_dense(matrix)})
    if problem.n > MAX_STATED_WHOLE:
        return [listed, statement] if digits > LISTED_DIGITS else [listed]
    return [listed, statement] if any(problem.quantities[x].needs for x in wanted) else [statement]


def _exact(A: Matrix) -> Exact:
    """In doubles if they hold it, since the guessers are quickest with those."""
    integers = np.array(A.rows, dtype=object)
    if A.denominator.bit_count() == 1 and A.bits() < 1000 and (integers.astype(float) == integers).all():
        return np.asarray(integers.astype(float) / float(A.denominator))
    if A.bits() < 62:
        flat = integers.astype(np.int64).ravel()
        return compact(Tabulated.of(flat, 0 * flat, [Fraction(1, A.denominator)]).reshape(integers.shape))
    return compact(integers * Fraction(1, A.denominator))


def _vector(values: Sequence[Fraction]) -> Exact:
    return compact(np.array(values, dtype=object))


def _generator(T: Matrix) -> Generator:
    return Generator(_exact(T.off_diagonal()), _vector([-x for x in T.row_sums()]))


def _chain(blocks: Sequence[Matrix]) -> Mg1:
    down, local, *up = blocks
    rates = [_exact(A) for A in (down, local.off_diagonal(), *up)]
    while len(rates) > 2 and not rates[-1].any():
        rates.pop()
    rates += [np.zeros(rates[0].shape)] * (3 - len(rates))
    deficits = [-sum(row, Fraction(0)) for row in zip(*(A.row_sums() for A in blocks), strict=True)]
    return Mg1(np.array(rates), _vector(deficits))


@dataclass
class Hints(ListedHints, LinearHints):
    """Answers the checker's builders as they run, and keeps the answers. Each kind of hint is a method."""

    # A cut need not rise beyond this width. If it rose with the digits, its levels would use them up.
    most_bits: float = math.inf
    # By probability: two levels around its quantile.
    quantiles: Mapping[Fraction, tuple[Fraction, Fraction]] = field(default_factory=dict)
    given: list[Json] = field(default_factory=list)
    # Whether a tail could not be told from a probability, which leaves its quantile less sharp.
    met_a_tie: bool = False

    @property
    def guard(self) -> int:
        """The digits of a width that large products keep: few at first, and all once that has failed."""
        return self.digits if self.attempt else GUARD_DIGITS

    def __call__(self, kind: str, *about: Any) -> Json:
        progress("writing the certificate")
        self.given.append({"kind": kind, **getattr(self, kind)(*about)})
        return self.given[-1]

    def returns(self, T: Matrix, c: Sequence[Fraction]) -> Json:
        return self._nonlinear(return_equation(FluidQueue(_generator(T), _vector(c))))

    def passages(self, blocks: Sequence[Matrix]) -> Json:
        return self._nonlinear(passage_equation(_chain(blocks)))

    def _nonlinear(self, unknown: LeastSolution) -> Json:
        guesses, rough = brackets(unknown, bits_of(self.digits - CHECKING_DIGITS)), FlintBalls.kind(64)
        # The first guess is nearly always right, so it is left to the checker.
        is_doubted = self.attempt or unknown.critical
        bracket = next(x for x in guesses if not is_doubted or unknown.check(rough, x) is not None)
        kind = FlintBalls.kind(bracket.bits)
        weights = kind.of(1 if unknown.weights is None else unknown.weights)
        Z, Y = (kind.of(side) * weights for side in (bracket.lower, bracket.upper))
        system = solver(unknown.build(kind))
        # The residuals are about 2^perturbation·pull∘Z, and the checker compares them with d∘Z.
        spread = _log2_ratio(system.d * Z, system.pull * Z)
        margin = spread - bracket.perturbation
        if not unknown.critical:
            return self._written(margin, lower=Z, upper=Y)

        # Z lies below the solution, where the residual still falls along D.
        closed = np.concatenate([each_class.states for each_class in unknown.critical])
        rows = np.concatenate([each_class.rows for each_class in unknown.critical])
        inside = np.isin(np.arange(Z.shape[0]), rows)[:, None]
        try:
            D = system.newton_step(Z.midpoints(), (system.pull * Z).midpoints())
        except TooCoarse:
            raise Undecided("no proof was found for a null recurrent class") from None
        shrink = 2 * _log2_ratio(masked(D, inside), Z) + 8
        V, margin = Z + kind.power_of_two(-shrink) * D, max(margin, shrink + spread)
        first = self._written(
            margin, **{k: masked(x, inside) for k, x in {"lower": Z, "upper": Y, "slope": V}.items()}
        )
        others = self._written(margin, lower=masked(Z, ~inside), upper=masked(Y, ~inside))
        return {"closed": sorted(closed.tolist()), "first": first, **others}

    def _written(self, margin_bits: float, **sides: FlintBalls) -> Json:
        digits = math.ceil(margin_bits * math.log10(2)) + 2 + self.digits // 8
        return {"digits": digits} | {name: rough_decimals(side, digits) for name, side in sides.items()}

    def potential(self, Q: Matrix, speeds: Sequence[Fraction]) -> Json:
        return {"potential": numbers(poisson_solution(_exact(Q.off_diagonal()), _vector(speeds))[1])}

    def scale(self, Q: Matrix, d: Sequence[Fraction], v: Sequence[Fraction]) -> Json:
        return {"scale": number(Motion(_generator(Q), _vector(d), _vector(v)).scale)}

    def vector(self, minus_M: Matrix, stated: Sequence[Fraction] | None) -> Json:
        try:
            return {"vector": numbers(_vector(stated) if stated else positive_vector(_exact(-minus_M))[0])}
        except NoPositiveVector:
            raise Undecided("the matrix is no M-matrix") from None

    def weights(self, blocks: Sequence[Matrix]) -> Json:
        chain = Gm1(_chain(blocks))
        closed = {"closed": np.flatnonzero(chain.null).tolist()} if chain.feeding.any() else {}
        return {"weights": numbers(chain.mirror.reversal_weights), **closed}

    def cut(self, processes: Sequence[Matrix], servers: int, impatience: Fraction) -> Json:
        D0, D1, S0, S1 = (rationals(_exact(A)) for A in processes)
        bits = int(min(self.most_bits, bits_of(self.digits - CHECKING_DIGITS)))
        level, ratio, weights = cut_off(Rates(D0, D1, S0, S1, servers, impatience), bits)
        if ratio is None:
            return {"level": level}
        arrivals, service = map(numbers, weights)
        return {"level": level, "ratio": number(ratio), "arrivals": arrivals, "service": service}

    def quantile(self, law: Law, probability: Fraction) -> Json:
        low, high = self.quantiles[probability]
        if law.is_whole:
            low, high = Fraction(math.ceil(low)), Fraction(math.floor(high))
        tail = law.tail(high)
        is_tie = probability * (1 - TIE) < tail.lower[0][0] and probability < tail.upper[0][0]
        if is_tie and probability < 1 and (law.is_whole or not high):
            self.met_a_tie = True
            high += 1 if law.is_whole else Fraction(1, 2**64)
        return {"lower": number(low), "upper": number(high)}


def _log2_ratio(X: FlintBalls, Y: FlintBalls) -> int:
    ratio = largest_ratio(X, Y)
    return math.ceil(ratio) if 0 < ratio < math.inf else 0
