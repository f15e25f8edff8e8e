"""Delete each rigorous term in turn, in a copy of the tree, and see a test fail: scripts/mutate.py [WORD…]

The terms are those listed here, and every condition that the checker requires. With words, only the terms
whose file or description has one of them. It exits 1 if any deletion goes unnoticed.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

CHECKER_TESTS = (
    "checker/test_listed.py checker/test_machine.py checker/test_rounding_and_tails.py checker/test_builders.py "
    "checker/test_claims.py checker/test_format_1.py families/test_servers.py families/test_delays.py "
    "families/test_chain.py families/test_questions.py models/test_decimals.py -m not(thorough)"
)
# By file: the nearest tests, and for each term its description, its text, and that text without it.
TERMS: dict[str, tuple[str, list[tuple[str, str, str]]]] = {
    "kernel/bracket.py": ("kernel/test_forgeries.py kernel/test_bracket.py kernel/test_expansion.py", [
        ("Z ≥ 0", "Z.is_nonnegative() & (Y - Z)", "(Y - Z)"),
        ("Z ≤ Y", " & (Y - Z).is_nonnegative()", ""),
        ("R(Z) ≥ 0", " & equation.residual(Z).is_nonnegative()", ""),
        ("strictness", "((inside | Y.is_zero()) & above.is_nonpositive())", "above.is_nonpositive()"),
        ("room in every entry", "if has_room.all():", "if has_room.any():"),
        ("Z within its class", "Z[rows, :][:, outside].is_zero().all() and ", ""),
        ("Z substochastic", " and slack.is_nonnegative().all()", ""),
        ("the missing mass", "Z[rows, :] - slack)", "Z[rows, :])"),
        ("the hull of the sides", "Z.hull(Y)", "Z"),
        ("fractions solve the equation", " and self.build(X).residual(X).is_zero().all()", ""),
        ("fractions are least", "self._lies_between(X, Y) and ", ""),
        ("the shape of a correction", " and is_shaped", ""),
        ("the shape of the sides", "Z.shape == Y.shape == self.support.shape and ", ""),
    ]),
    "arithmetic/elementary.py": ("shadow/test_following.py", [
        ("the maximum of balls that overlap", "X.hull(Y)", "Y"),
    ]),
    "recorders/python/memory.py": ("shadow/test_following.py", [
        ("a change made out of sight", "(held := self.tape.values[ids]).tobytes() != values.tobytes()", "False"),
    ]),
    "shadow/replay.py": ("shadow/test_following.py", [
        ("constants that are no doubles", "numbers.get(number,", "numbers.get(-1,"),
    ]),
    "kernel/expansion.py": ("kernel/test_expansion.py kernel/test_forgeries.py", [
        ("R(X) = 0 off the support", "residual.is_zero()[off].all() and ", ""),
        ("D > 0", " and (D.E[on] > 0).all()", ""),
        ("δ on the support", " or delta.E[off].any()", ""),
        ("D on the support", " or D.E[off].any()", ""),
        ("the residual's tail", " + np.abs(residual.tail)", ""),
        ("the residual's radius", " + residual.radius", ""),
        ("the rounding of L(δ)", " + moved * rounding", ""),
        ("the underflow of L(δ)", " + (1 + moved) * underflow", ""),
        ("the rounding of L(D)", "spread * rounding + ", ""),
        ("the underflow of L(D)", " + (1 + spread) * underflow", ""),
        ("a finite L(D)", " and np.isfinite(room).all()", ""),
        ("the quadratic term", "(needed + eta * eta * curvature)", "needed"),
        ("coefficients within 2u", "are_close and ", ""),
        ("a known way to multiply", "witness.slices not in SLICES", "False"),
        ("a copy of X in float64", "np.array(X, dtype=np.float64)", "X"),
        ("the expansion's own X", " or self._last.X is not X", ""),
        ("the step's own E", "if known.E is E:", "if True:"),
        ("the margin's own steps", " and last[0] is first and last[1] is second", ""),
        ("the growth of the rest", "eta = growth * ", "eta = "),
        ("the enclosure's radius", "epsilon * D * UPWARD + ", ""),
    ]),
    "kernel/derivatives.py": ("kernel/test_expansion.py kernel/test_forgeries.py", [
        ("arrays that cannot be written", "view.flags.writeable = False", "pass"),
        ("a polynomial's growth", "self.roundings = m, ", "self.roundings = 1, "),
        ("a polynomial's roundings", "(m + 1) * (m * (n + 1) + 16)", "0"),
        ("a polynomial's underflow", "UNDERFLOW * (m * n) ** 2", "0"),
        ("underflow grows with X", " * X.sum(axis=1).max(initial=1) ** m", ""),
        ("a polynomial's coefficients", "[*equation.blocks[1:], equation.d]", "[]"),
    ]),
    "kernel/phases.py": ("kernel/test_terms.py", [
        ("the drift's hull", "[lower.min(), upper.max()]", "[lower.min()]"),
    ]),
    "kernel/perron.py": ("kernel/test_terms.py kernel/test_forgeries.py -k perron", [
        ("the union of the ratios", ".span())", "[:1, :])"),
        ("a positive vector", " if x.is_positive().all() else None", ""),
        ("a proved pattern", "((x.is_positive() & x.is_finite()) | x.is_zero()).all()", "True"),
    ]),
    "kernel/quantile.py": ("kernel/test_forgeries.py -k quantile", [
        ("the tail at the upper level", " and (target - law.tail([high])).is_nonnegative().item()", ""),
        ("the tail at the lower level", "low > 0 and not", "False and not"),
        ("the hull of the levels", "like_law(low).hull(like_law(high))", "like_law(low)"),
    ]),
    "kernel/exponential.py": ("arithmetic/test_arithmetic.py", [
        ("the series' tail", "rows.shape), reach)", "rows.shape), reach * like(rows, 0))"),
        ("the tail in the series' sum", "yield rest, total + rest", "yield rest, total"),
        ("the tail's later terms", " @ self._geometric_sum", ""),
        ("the tail's other sign", "hull(term, -term)", "term"),
        ("the sizes of a signed matrix", "Taylor(A, A.of(A.sizes()[1]))", "Taylor(A)"),
    ]),
    "families/fluid/buffer.py": ("families/test_queues.py -k cut_far", [
        ("the sizes of a layer's series", ", (T + outflow) * scale)", ")"),
    ]),
    "families/qbd/model.py": ("families/test_queues.py -k first_link", [
        ("level 0's own step up", "boundary.up0 is self.up and ", ""),
        ("level 1's own step down", " and boundary.down1 is self.down", ""),
    ]),
    "arithmetic/balls.py": ("arithmetic/test_compiled.py -k too_long", [
        ("the length of a product", "self.is_fast and self.shape[1] > MAX_TERMS", "False"),
    ]),
    "arithmetic/compiler.py": ("arithmetic/test_compiler.py -m not(thorough)", [
        ("the constants in a cache", "repr((constants, ", "repr(((), "),
        ("the other files in a cache", '.glob("*.py")', '.glob("none")'),
        ("the seal of a cache", "contents[:32] == _hash(self._origin + contents[32:])", "True"),
    ]),
    "families/fluid/censoring.py": ("kernel/test_bracket.py -k pause", [
        ("the sign of the pauses", "unless_negative(gth(", "(gth("),
    ]),
    "families/qbd/formulas.py": ("kernel/test_terms.py", [
        ("the sign of the sojourns", "return unless_negative(", "return ("),
    ]),
    "arithmetic/error_free.py": ("kernel/test_bracket.py -k nothing_is_proved", [
        ("subnormals", 'if struct.pack("<d", smallest + smallest) != ', "if False and "),
        ("rounding up", "1 + nudge == 1 != ", "1 != "),
        ("rounding down or to zero", " != 1 + 3 * nudge", ""),
    ]),
    "arithmetic/double_double.py": ("arithmetic/test_double_double.py arithmetic/test_compiled.py", [
        ("the length of a row sum", "0 < terms <= MAX_TERMS", "0 < terms"),
        ("underflow", "        radius += UNDERFLOW\n        return", "        return"),
        ("the tails of a sum", "radius *= TAIL_ERROR", "radius *= 0"),
        ("the radii of a sum", "radius += one.radius\n", "pass\n"),
        ("the tails of a product", "TAIL_ERROR * np.abs(head)", "0 * np.abs(head)"),
        ("the product of the radii", "(np.abs(factor.head) + factor.radius)", "np.abs(factor.head)"),
        ("the remainder of 1/x", "2 * UPWARD * np.abs(q.head)", "0 * np.abs(q.head)"),
        ("the rounding of a row sum", "terms * UNIT_ROUNDOFF * UPWARD * size + ", ""),
        ("the slices' remainders", "(terms + count + 4) * UNIT_ROUNDOFF", "0"),
        ("the right factor's radius", "if not other._is_double:", "if False:"),
        ("the left factor's radius", "if not self._is_double:", "if False:"),
        ("the radius of a conversion", "np.maximum(-lower, upper)", "0 * upper"),
        ("the hull", "radius=gap", "radius=0 * gap"),
    ]),
    "arithmetic/tabulated.py": ("arithmetic/test_tabulated.py", [
        ("the low part of a long numerator", " + kind.of(low) if low.any() else kind.of(high)", ""),
        ("a double has no odd denominator", "(rest == 0) & ", ""),
        ("a double has 53 bits", " & (quotient <= (2**53 - 1) // above)", ""),
        ("a double is in range", "self.fractions(extreme) == self.doubles[extreme]", "True"),
        ("a common denominator that overflows", "(np.abs(self.numerators) <= (2**62 - 1) // capped).all()", "True"),
    ]),
    "arithmetic/loops.py": ("kernel/test_sparse.py arithmetic/test_tabulated.py "
                            "arithmetic/test_compiled.py -k not(fused)", [
        ("the tails of a typed matrix", "low + of_tails", "low"),
        ("the radii of a typed matrix", "fma(a_radius, abs(head) + radius, carried)", "carried"),
        ("the exponents of a typed matrix", "is_plain &= a_exponent == 0", "pass"),
        ("the radii of a sparse product", "(carried + rounding) * UPWARD, 0.0", "rounding * UPWARD, 0.0"),
        ("the rounding of a sparse product", "4 * count * (count + 3) * 2.0**-106 * size", "0.0"),
        ("the exponents in a sparse product", "exponent == 0 and 2.0**-256 <= abs(a)", "2.0**-256 <= abs(a)"),
        ("underflow in rescaling", "2.0**-1020 if shift", "0.0 if shift"),
        ("the range of the exponent", " and abs(exponent) < MAX_EXPONENT", ""),
        ("the rounding of a sum", "ROUNDING * (a_size * x + b_size * y)", "0.0"),
        ("the radii of a sum", "a[2] * x + b[2] * y + rounding", "a[2] * x + rounding"),
        ("a sum across exponents is inexact", "else b[3], False", "else b[3], is_exact"),
        ("the rounding of a product", "ROUNDING * (abs(a[0]) + a[2]) * size", "0.0"),
        ("the product of the radii", "(a[2] * size + ", "(a[2] * abs(b[0]) + "),
        ("the second factor's radius", " + b[2] * abs(a[0])", ""),
        ("the rounding of a quotient", "ROUNDING * (abs(a[0]) + a[2])\n", "0.0\n"),
        ("the least divisor", "2.0**-50) - b[2]", "2.0**-50)"),
        ("the divisor's radius", " + abs(high) * b[2]", ""),
        ("the radius in a size", "reach = (abs(tail) + radius) * UPWARD", "reach = abs(tail) * UPWARD"),
    ]),
    "arithmetic/product_loops.py": ("arithmetic/test_compiled.py -k not(fused)", [
        ("the skipped terms", "5.0 * skipped", "0.0"),
        ("entries left out in scaling", "is_cut = True", "pass"),
        ("folding in the low words", "high = total[0] + total[1]", "high = total[0]"),
        ("the rounding of a blocked product", "read(b, COUNTS)) * spread(TERM_ROUNDING)", "spread(0.0))"),
        ("the left factor's even radii", " + _entry(a, SHARES, i) * spread(a[IS_EVEN])", ""),
        ("the right factor's even radii", " + read(b, SHARES) * spread(b[IS_EVEN])", ""),
        ("the largest of even radii", "write(facts, SHARES, most)", "write(facts, SHARES, least)"),
        ("the left factor's uneven radii", "(a[IS_EVEN], RADII, SIZES)", "(1.0, RADII, SIZES)"),
        ("the right factor's uneven radii", "(b[IS_EVEN], SIZES, RADII)", "(1.0, SIZES, RADII)"),
        ("the signs in a size", "abs(head) + radius if exponent", "head + radius if exponent"),
        ("the tails of both factors", "if a[HAS_TAILS] and b[HAS_TAILS]:", "if False:"),
        ("the tails of one factor", "if a[HAS_TAILS] else", "if False else"),
        ("the offset", "offsets = spread(2.125)", "offsets = spread(0.0)"),
        ("the exponents in a blocked product", " if exponent == 0 else math.nan", ""),
        ("NaN in a blocked product", "return not math.isnan(summed(sizes))", "return True"),
        ("every row of a strip", "summed(read(strip, SIZES * n + start))", "strip[LANES * (SIZES * n + start)]"),
    ]),
    "arithmetic/compiled_product.py": ("arithmetic/test_compiled.py -k not(fused)", [
        ("factors that are not finite", "== loops.NAN_ORDER", "== -1 - loops.NAN_ORDER"),
    ]),
    "arithmetic/compiled.py": ("arithmetic/test_compiled.py -k not(fused)", [
        ("the residual's radius in an inverse", "(spread + (n + 2)", "((n + 2)"),
        ("the rounding of YR", "(n + 2) * UNIT_ROUNDOFF * first + ", ""),
        ("the later terms of an inverse", " + 2 * theta**2 * size", ""),
        ("underflow in YR", "size @ radius + underflow", "size @ radius"),
        ("a convergent series", "theta <= 0.5 and ", ""),
        ("a guess without a zero column", " and size.any(axis=0).all()", ""),
        ("the hull", "self.packed(np.zeros(half.shape), 0, reach, half.exponent)", "self.of(0.0)"),
        ("underflow in dropping exponents", " + UNDERFLOW * (self.exponent != 0)", ""),
        ("bounds beyond float64", "np.nextafter(scaled, toward)", "scaled"),
        ("what a conversion cuts off", " + is_cut + radius", " + radius"),
        ("the radius of a conversion", " + radius + is_radius_cut", ""),
    ]),
    "arithmetic/objects.py": ("kernel/test_terms.py", [
        ("a double below", "lower, float), -np.inf)", "lower, float), balls._inspected(arb.lower, float))"),
        ("a double above", "upper, float), np.inf)", "upper, float), balls._inspected(arb.upper, float))"),
        ("the radius in a width", "(size - radius) / radius", "size / radius"),
        ("the radius in a size", "(radius + 2.0**-52 * size)", "(2.0**-52 * size)"),
    ]),
    "kernel/sojourns.py": ("families/test_chain.py -k pins", [
        ("the pins being distinct", "np.unique(np.flatnonzero(", "np.sort(np.flatnonzero("),
        ("the exits between pins", " + before[:, :k].T @ out", ""),
        ("the direction of the jumps", "cycle[:, :k].T,", "cycle[:, :k],"),
        ("the gains before a pin", "return before[:, gain_columns] + ", "return "),
    ]),
    "arithmetic/flint_balls.py": ("test_net.py -k chain", [
        ("the hull", "each(arb.union, *both)", "both[0]"),
    ]),
    "arithmetic/mpmath_intervals.py": ("kernel/test_terms.py", [
        ("the radius going in", "exact if ball.is_exact() else", "exact if True else"),
        ("the upper end coming out", "low.union(high)", "low"),
    ]),
    "arithmetic/errors.py": ("arithmetic/test_arithmetic.py arithmetic/test_double_double.py kernel/test_terms.py", [
        ("a wrong sign", "lower[tiny] = np.maximum(lower[tiny], (given * x).is_negative()[0])", "pass"),
        ("a sign in doubt", "upper[tiny] = np.maximum(upper[tiny], ~(given * x).is_nonnegative()[0])", "pass"),
        ("a truth that may be zero", "np.maximum(if_zero.upper, upper[maybe_zero])", "upper[maybe_zero]"),
        ("what is not finite", "lower[~approximation.finite] = upper[~approximation.finite] = np.inf", "pass"),
        ("the largest size's two ends", "scale)).sizes()]).span()", "scale)).sizes()])[:, :1]"),
        ("the imaginary part", "(x * x + y * y).sqrt()", "x"),
        ("the rounding of a norm", "* 2.0**-50\n    return scale", "* 0\n    return scale"),
    ]),
    "kernel/symmetry.py": ("kernel/test_symmetry.py", [
        ("one reward in a block", "(earned, first), ", ""),
        ("as many moves in a block", "(counts, first), ", ""),
        ("the same ends in a block", " (into.columns, places),", ""),
        ("the same rates in a block", ", (into.values, places)", ""),
    ]),
    "families/chain/formulas.py": ("kernel/test_symmetry.py families/test_questions.py", [
        ("a start that mirrors itself", " or (sums != 0).any()", ""),
        ("one class for a mirror from any start", "is_unique = len(e.model.classes) == 1", "is_unique = True"),
        ("a mirror in the one class", "np.isin(*blocks).any()", "True"),
        ("a mirror in each state", "blocks[0] == blocks[1]", "True"),
        ("a mirror of the stay alone", "    if stay is not None:", "    if False:"),
        ("no mirror of a stationary start", "not (chain.question.is_stationary or ", "not ("),
        ("an exit where no path leads", " + indicator(N, paths[rest, half].sum(axis=1) == 0)", ""),
        ("the time in the censored half", " + before[:, -1:]", ""),
        ("no return to a transient state", "(chain.class_numbers < 0) | (", "("),
        ("the stationary start", "e[laws].T if e.model.question.is_stationary else None", "None"),
    ]),
    "families/chain/in_time.py": ("families/test_questions.py -k interval", [
        ("the misses before the interval", " + lost]", "]"),
        ("a start that is avoided", "lost + avoided.T @ e[initial]", "lost"),
    ]),
    "families/servers/law.py": ("families/test_servers.py -k early_cut", [
        ("the mass above the cut", "first * rowsums(last) * ones(I, 1, queue.n)", "zeros(I, 1, queue.n)"),
        ("the levels above the next", " ratio * I", " I - I"),
        ("the way back from above the cut", "_between_rows(part / totals)", "(part / totals)[:1, :]"),
    ]),
    "families/servers/cut.py": ("families/test_servers.py kernel/test_forgeries.py -k (shares_above)or(a_cut_is)", [
        ("a cut above the servers", "if cut.level < self.servers:", "if False:"),
        ("more leave than arrive", " if peak < slowest else None", ""),
        ("a ratio below 1", "0 < ratio < 1 and ", ""),
        ("positive weights", " and (a > 0).all() and (s > 0).all()", ""),
        ("the spread of the arrivals' weights", "a.max() / a.min() * ", ""),
        ("the spread of every server's weights", " ** self.servers", ""),
        ("the push of the arrivals", " - rise - self.servers", " - self.servers"),
        ("a positive pull", "if pull > 0 else None", ""),
    ]),
    "families/servers/delays.py": ("families/test_servers.py -k early_cut", [
        ("those who arrive above the cut", "found.arrivals_above_top", "zeros(start, 1)"),
    ]),
    "matching/pairs.py": ("families/test_toolboxes.py -k width_of_a_pair", [
        ("the width of a pair's values", "_stand_ins(found), enclosure=found", "_stand_ins(found)"),
    ]),
    "kernel/representation.py": ("families/test_toolboxes.py -k faint_mode", [
        ("a mode that grows", "bool(norm <= 1 / 2)", "True"),
    ]),
    "kernel/tridiagonal.py": ("families/test_boundaries.py -k rounding_a_level", [
        ("the rounding below the pivot", "below.factor * above.factor", "above.factor"),
        ("the rounding above the pivot", "below.factor * above.factor", "below.factor"),
        ("a small change", "not log2_change + math.log2(count) < -2", "log2_change == math.inf"),
    ]),
    "kernel/absorption.py": ("families/test_delays.py -k left_out", [
        ("the later weights", "plus_up_to(rowsums(weights), rest)", "rowsums(weights)"),
        ("the later steps", "later = rest * ", "later = (rest - rest).midpoints() * "),
    ]),
    "kernel/evolution.py": ("kernel/test_sparse.py -k stepping", [
        ("the tail of the law", "plus_up_to(law, tail)", "law"),
        ("the tail of the times spent", "plus_up_to(spent, tail)", "spent"),
        ("the tail of the weights", "plus_up_to(weights, rest)", "weights"),
        ("a nonnegative step", "Balls) and self._is_monotone)", "Balls))"),
        ("no move to where the law has died out", " and moved[~alive, :].is_zero().all()", ""),
        ("no negative centre where the law has died out", "v[~alive, :].is_zero().all() and ", ""),
        ("the law that has died out", "law * factor + rest,", "law * factor,"),
        ("the time of the law that has died out", " + rest * like(rest, span)", ""),
        ("the spread of the growth", "(centre - reach).hull(centre + reach)", "centre"),
        ("the spread of the settled law", "return v * level, growth,", "return v, growth,"),
        ("the weights that a walk leaves out", "mixed(weights.T, rest, moment,", "mixed(weights.T, 0, moment,"),
        ("the visits that a walk leaves out", "mixed(weights.T, rest, moment,", "mixed(weights.T, rest, 0,"),
    ]),
    "arithmetic/walk.py": ("kernel/test_sparse.py arithmetic/test_walk.py -k walk", [
        ("the rounding of a step", "of_entries + rounding", "of_entries"),
        ("the entries' radii", "(of_entries + ", "("),
        ("the start's radii", "self.drift *= 2", "self.drift *= 0"),
        ("the weights' radii", " + 2 * of_weights", ""),
        ("what is flushed", "LOST = 2.0**-890", "LOST = 0.0"),
        ("what the visits lose", "K * within + moment", "moment"),
    ]),
    "arithmetic/decimals.py": ("arithmetic/test_arithmetic.py -k decimals", [
        ("rounding up", "scaled.upper().ceil()", "scaled.upper().floor()"),
    ]),
    "checker.py": (CHECKER_TESTS, [
        ("rounding down", "(ROUND_FLOOR, ROUND_CEILING)", "(ROUND_CEILING, ROUND_CEILING)"),
        ("rounding up", "(ROUND_FLOOR, ROUND_CEILING)", "(ROUND_FLOOR, ROUND_FLOOR)"),
        ("room for a packed sum", " + len(other.rows).bit_length()) // 8 + 1", ") // 8 + 1"),
        ("a packed factor's own lower side", "x.sides.lower is A.lower and ", ""),
        ("a packed factor's own upper side", " and x.sides.upper is A.upper", ""),
        ("a packed factor rounded down", "map(floor, map(EXACT", "map(ceil, map(EXACT"),
        ("a packed factor rounded up", "map(ceil, map(EXACT", "map(floor, map(EXACT"),
        ("a packed cofactor rounded up", "-(-x >> bits)", "x >> bits"),
        ("the packed gaps", "x + gap + 1 if x", "x + 1 if x"),
        ("the packed gap of a zero", " + 1 if x else gap", " + 1 if x else 0"),
        ("the packed bytes that were cut", "x + gap + 1 if x", "x + gap if x"),
        ("a packed product's upper side", "A.high.times(B.high)", "A.low.times(B.low)"),
        ("a packed product rounded up", "zip(sides, self.rounding,", "zip(sides, [self.rounding[0]] * 2,"),
        ("a constant rounded up", "quotients(rows, up)", "quotients(rows, down)"),
        ("a list rounded up", "starmap(rounding.divide,", "starmap(self.rounding[0].divide,"),
        ("a list's product rounded up", "listing.sides, self.rounding))", "listing.sides, [self.rounding[0]] * 2))"),
        ("a list's upper side", "* 2, listing.sides,", "* 2, [listing.sides[0]] * 2,"),
        ("a list's pivots in rounds", "exits + added_up(out.rates, [s for s, _ in out.places], n)", "exits"),
        ("a list's exits in rounds", "exits + into.after(exits * stays, is_forward=False)", "exits"),
        ("a list's moves back in rounds", " if i != out.places[b][1]]", "]"),
        ("a list's later weights", "low / (self.weights + rest)", "low / self.weights"),
        ("a list's later steps", "(high + tail) / self.weights", "high / self.weights"),
        ("a list's upper start", "for i in (0, value.shape[0] - 1))", "for i in (0, 0))"),
        ("a list's lower start", "for i in (0, value.shape[0] - 1))", "for i in (value.shape[0] - 1,) * 2)"),
        ("a list's upper row", "rows_of(A, [A.shape[0] - 1]))", "rows_of(A, [0]))"),
        ("a list's misses before the interval", "[row + lost for row in chances]", "chances"),
        ("a list's later sums", "(k + mean) / self.speed if self.speed else ONE", "ONE"),
        ("a product rounded up", "rounded(up, mul, a.upper", "rounded(down, mul, a.upper"),
        ("a sum rounded up", "added(up, A", "added(down, A"),
        ("the largest divisor", "down, truediv, a.lower, b.upper", "down, truediv, a.lower, b.lower"),
        ("the least divisor", "up, truediv, a.upper, b.lower", "up, truediv, a.upper, b.upper"),
        ("the most subtracted", "else NIL, a.lower, b.upper)", "else NIL, a.lower, b.lower)"),
        ("the least subtracted", "else NIL, a.upper, b.lower)", "else NIL, a.upper, b.upper)"),
        ("the left factor of a kept product", "(*map(id, value), *map(id, other))", "(*map(id, other),)"),
        ("Z ≥ 0", "0 <= z <= v and", "z <= v and"),
        ("Z ≤ V", "0 <= z <= v and", "0 <= z and"),
        ("Y ≥ 0", " and y >= 0", ""),
        ("F(Z) rounded down", "self.evaluate(F, Pair(Z, V))", "(self.evaluate(F, Pair(X, X))[1] for X in (Z, V))"),
        ("F(Y) rounded up", "Pair(Y, Y)).upper", "Pair(Y, Y)).lower"),
        ("F(V) rounded up", "self.evaluate(F, Pair(Z, V))", "(self.evaluate(F, Pair(X, X))[0] for X in (Z, V))"),
        ("a strict fall", "up.subtract(fv, v) < down", "up.subtract(fv, v) <= down"),
        ("the missing mass", "up.add(z, s) <= y", "z <= y"),
        ("the missing mass rounded up", "[up.subtract(1, total)]", "[down.subtract(1, total)]"),
        ("the largest weight of a row", "[max(u)] * len(total)", "[min(u)] * len(total)"),
        ("the rest of exp", "x and up.add(x, rest)", "x"),
        ("terms of exp that fall", "up.multiply(2, size) <= k + 1 and ", ""),
        ("a term of exp rounded up", "zip(directed(digits), A,", "zip([directed(digits)[0]] * 2, A,"),
        ("every path in exp", "total or not x", "True"),
        ("a diagonal rounded down", "found.lower[k], up.divide(", "found.lower[k], down.divide("),
        ("a diagonal rounded up", "found.upper[k], down.divide(", "found.upper[k], up.divide("),
        ("the most losses", "down.subtract(low[j], high[k + j])", "down.subtract(low[j], low[k + j])"),
        ("the least losses", "up.subtract(high[j], low[k + j])", "up.subtract(high[j], high[k + j])"),
        ("a negligible end", "sign * Fraction(NEGLIGIBLE) if", "Fraction(0) if"),
        ("a truth that may be zero", "if low <= 0 <= high and not is_nonzero:", "if low == 0 == high:"),
        ("the least error inside", ", *(x for x in turns if low < x < high)]", "]"),
        ("a wrong sign", "max(square, ONE) if has_wrong_sign else square", "square"),
        ("the imaginary part", "real + (b / scale) ** 2 if b else real", "real"),
        ("what is not finite", "if any(text in NOT_FINITE for part in parts for text in part):", "if False:"),
        ("a claimed lower end", "all(a <= b and c <= d for", "all(c <= d for"),
        ("a claimed upper end", "all(a <= b and c <= d for", "all(a <= b for"),
        ("the later steps", "(found + rest * self.left[last])", "found"),
        ("the later weights", "(row_totals(weights) + rest)", "row_totals(weights)"),
        ("the total of a lower law", "spanning(low * self.ratio, ", "spanning(low, "),
        ("the total of an upper law", ", high / self.ratio)", ", high)"),
        ("the totals in a lower cdf", "self.high.tail(x) / self.ratio", "self.high.tail(x)"),
        ("the totals in an upper cdf", "self.low.tail(x) * self.ratio", "self.low.tail(x)"),
        ("the largest denominator", "tops[0] / bottoms[-1]", "tops[0] / bottoms[0]"),
        ("the least denominator", "tops[-1] / bottoms[0]", "tops[-1] / bottoms[-1]"),
        ("the mass above the cut", "filled(m, 1, n) * share", "filled(m, 1, n, 0)"),
        ("the least of the rows", "a.monus(a.monus(b))", "a"),
        ("the largest of the rows", "a + b.monus(a)", "a"),
        ("the spread of the arrivals' weights", "max(a) / min(a) * ", ""),
        ("the spread of every server's weights", "spread**servers", "spread"),
        ("the push of the arrivals", " - rise - servers", " - servers"),
        ("those who arrive above the cut", "self.arrivals(law, law.top + 1)", "filled(m, 1, 1, 0)"),
        ("a lone state", "intersection(rising)) == 1", "intersection(rising)) >= 1"),
        ("a lone state's conservative class", " == 1 and not any(sums[i] for i in states)", " == 1"),
        ("a lone state's drift", '"potential", list))) >= 0', '"potential", list))) >= -(10**99)'),
        ("a trap's conservative class", "not any(sums[i] for i in states) and not has_moving", "not has_moving"),
        ("a trap's bounded level", " and not has_moving_cycle(self.blocks, states)", ""),
        ("a trap that cannot fall", "not any(G[i]) and ", ""),
        ("a trap with one phase", " and not any(moves[i][:i] + moves[i][i + 1 :])", ""),
        ("the least ratio of growth", "((min(x.lower) for x in found)", "((max(x.lower) for x in found)"),
        ("the largest ratio of growth", ", (max(x.upper) for x in found))", ", (min(x.upper) for x in found))"),
        ("strictness in format 1", "r < 0 or r == y == 0", "r <= 0"),
        ("an exact solution in format 1", " and not any(equation.above(Z).integers())", ""),
        ("a fluid's drift in format 1", "k.at_most_zero and any(c[i]", "any(c[i]"),
        ("a level's drift in format 1", "k.at_most_zero and has_moving_cycle(", "has_moving_cycle("),
        ("a moving cycle in format 1", " and has_moving_cycle(blocks, k.states)", ""),
    ]),
}  # fmt: skip


def mutants(file: str, source: str) -> Iterator[tuple[str, str]]:
    """Each description, with the source that lacks its term."""
    yield from ((description, source.replace(text, without)) for description, text, without in TERMS[file][1])
    lines = source.splitlines(keepends=True)
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)] * (
        file == "checker.py"
    )
    for call in sorted(calls, key=lambda call: call.lineno):
        if (name := ast.unparse(call.func)).startswith("require"):
            # Its arguments are still evaluated, as some of them bind names.
            line = lines[call.lineno - 1].replace(f"{name}(", "(lambda *_: None)(", 1)
            yield ast.unparse(call), "".join([*lines[: call.lineno - 1], line, *lines[call.lineno :]])


def failing_test(tree: Path, tests: str) -> str | None:
    """The first test that fails, without its parameters."""
    environment = os.environ | {
        "PYTHONPATH": str(tree),
        "PYTHONDONTWRITEBYTECODE": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    words = [f"tests/{word}" if ".py" in word else word for word in tests.split()]
    command = [sys.executable, "-m", "pytest", "-q", "-x", *words]
    output = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True).stdout
    return next(iter(re.findall(r"^FAILED tests/([^\s[]+)", output, flags=re.M)), None)


def main(words: list[str]) -> int:
    survivors = 0
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        for file, (tests, _) in TERMS.items():
            path, last = tree / "cwaudit" / file, None
            source = path.read_text(encoding="utf-8")
            chosen = [
                x for x in mutants(file, source) if any(word in f"{file} {x[0]}" for word in words or [""])
            ]
            if chosen and (failed := failing_test(tree, tests)):
                sys.exit(f"{failed} fails with nothing deleted")
            for description, mutant in chosen:
                path.write_text(mutant, encoding="utf-8")
                # Neighbouring terms often have one test, and trying that first saves most of the time.
                failed = (last and failing_test(tree, last)) or failing_test(tree, tests)
                survivors, last = survivors + (not failed), failed or last
                print("caught  " if failed else "SURVIVED", file, description, flush=True)
            path.write_text(source, encoding="utf-8")
    return bool(survivors)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
