"""From checked arrays to the M-matrix Riccati equation that they state."""

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import off_diagonal
from cwaudit.families.base import Stated
from cwaudit.families.mare.m_matrix import NoPositiveVector, positive_vector
from cwaudit.families.mare.model import Riccati
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.reading import read_triplet
from cwaudit.models.rowsums import refuse_normalising, rounding_of
from cwaudit.models.statement import Statement

# The arrays that play the parts of A, B, C and D in the first equation, and the sign that A and D then have.
EQUATIONS = {
    "XCX-AX-XD+B": ("ABCD", 1),
    "XDX-AX-XB+C": ("ACDB", 1),
    "XCX+AX+XD+B": ("ABCD", -1),
    "XDX+AX+XB+C": ("ACDB", -1),
}


def read_riccati(inputs: Inputs) -> Stated:
    if inputs.reading.transpose or inputs.reading.time == "discrete":
        raise InputError(
            "--transpose and --time discrete have no meaning for a Riccati equation; use --equation"
        )
    refuse_normalising(inputs.reading, "a Riccati equation")
    if "M" in inputs:
        model, tables, equation = *_from_triplet(inputs), next(iter(EQUATIONS))
    else:
        equation = inputs.reading.equation or _only_fitting_equation(inputs)
        model, tables = _from_blocks(inputs, equation)
    triplet = {} if model.w is None else {"v": model.v, "w": model.w}
    statement = Statement("mare", "continuous", not triplet, model.blocks(model.diagonal) | triplet)
    words = f"{equation.replace('-', ' − ').replace('+', ' + ')} = 0, least nonnegative solution"
    return Stated(model, statement, rounding_of(*tables), words)


def _only_fitting_equation(inputs: Inputs) -> str:
    fitting = []
    for equation in EQUATIONS:
        try:
            A, _, _, D = _checked_blocks(inputs, equation)
        except InputError:
            continue
        if all((EQUATIONS[equation][1] * table.values.diagonal() >= 0).all() for table in (A, D)):
            fitting.append(equation)
    if len(fitting) == 1:
        return fitting[0]
    how = "fit more than one equation" if fitting else "have the shapes and signs of no M-matrix equation"
    raise InputError(
        f"{inputs.arrays['A'].source}: A, B, C and D {how}; name yours with --equation "
        + " or ".join(fitting or EQUATIONS)
    )


def _checked_blocks(inputs: Inputs, equation: str) -> list[Table]:
    if equation not in EQUATIONS:
        raise InputError(f"--equation {equation}: choose {', '.join(EQUATIONS)}")
    (a, b, c, d), sign = tuple(EQUATIONS[equation][0]), EQUATIONS[equation][1]
    A, D = inputs.matrix(a), inputs.matrix(d)
    p, q = len(A.values), len(D.values)
    B, C = inputs.matrix(b, (p, q)), inputs.matrix(c, (q, p))
    for table in A, D:
        _require_signs(table, sign, equation)
    for table in B, C:
        table.refuse(table.values < 0, f"{{}} is negative, and in {equation} = 0 it cannot be")
    return [A, B, C, D]


def _require_signs(table: Table, sign: int, whole: str) -> None:
    wrong = sign * off_diagonal(table.values) > 0
    word = "positive" if sign > 0 else "negative"
    table.refuse(wrong, f"{{}} is {word}, and off the diagonal in {whole} it cannot be")


def _from_blocks(inputs: Inputs, equation: str) -> tuple[Riccati, list[Table]]:
    tables, sign = _checked_blocks(inputs, equation), EQUATIONS[equation][1]
    A, B, C, D = (table.values for table in tables)
    M = np.block([[sign * D, -C], [-B, sign * A]])
    rates, diagonal = off_diagonal(0 - M), M.diagonal() + 0
    if inputs.reading.row_sums == "implied":
        return Riccati(rates, len(D), np.ones(len(M)), w=np.zeros(len(M))), tables
    try:
        v, nonsingular = positive_vector(M)
    except NoPositiveVector:
        raise InputError(
            f"{inputs.arrays['A'].source}: the coefficients are proved not to form an M-matrix with a vector v > 0, "
            "Mv ≥ 0; rounding does that to a critical problem, so state it as a triplet (arrays M, v, w and "
            "split), or use --row-sums implied if the rows should sum to zero"
        ) from None
    return Riccati(rates, len(D), v, diagonal=diagonal, known_nonsingular=nonsingular), tables


def _from_triplet(inputs: Inputs) -> tuple[Riccati, list[Table]]:
    if inputs.reading.literal or inputs.reading.equation not in (None, next(iter(EQUATIONS))):
        raise InputError(
            "a triplet states XCX-AX-XD+B with an implied diagonal: leave out --equation and --row-sums"
        )
    M, split = inputs.matrix("M"), inputs.vector("split", 1)
    _require_signs(M, 1, "an M-matrix")
    if inputs.reading.row_sums is None:
        M.refuse(np.diag(M.values.diagonal() < 0), "{} is negative, and on this diagonal it cannot be")
    (N, v, w), n = read_triplet(inputs, M), len(M.values)
    split.refuse(~np.isin(split.values, np.arange(1, n)), f"{{}} is not the order of D, from 1 to {n - 1}")
    return Riccati(N, int(split.values[0]), v.values, w=w.values), [M, v, w]
