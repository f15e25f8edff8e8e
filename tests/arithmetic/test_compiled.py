"""The compiled balls, held against exact rationals."""

import operator
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from cwaudit.arithmetic import compiled, elimination, in_flint, m_matrix_inverse, masked, solve
from cwaudit.arithmetic.balls import MAX_TERMS
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE, UPWARD
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.objects import each
from cwaudit.arithmetic.rationals import RATIONALS
from support import holds

SEEDS = st.integers(0, 2**32)
EXPONENTS = st.sampled_from([(0, 1), (-40, 40), (-300, 300), (-1100, -1000), (900, 1100), (-3000, 3000)])


def exactly(X):
    """The midpoints and the radii."""
    scale = each(lambda exponent: Fraction(2) ** int(exponent), X.exponent)
    return (rationals(X.head) + rationals(X.tail)) * scale, rationals(X.radius) * scale


def sample(random, shape, exponents, radii=(0, 0, 2.0**-95, 2.0**-20, 0.9, 3.0, 2.0**900), signs=None):
    """Balls, and an exact matrix at their very edge."""
    signs = random.choice(signs or [[1], [1, -1], [1, -1, 0, 0]][random.integers(3)], shape)
    head, is_double = signs * random.uniform(0.5, 1, shape), random.random() < 0.2
    tail = 0 if is_double else head * random.uniform(-1, 1, shape) * 2.0**-54
    radius = 0 if is_double else np.abs(head) * random.choice(radii)
    X = COMPILED.packed(head, tail, radius, random.integers(*exponents, shape))
    middle, radius = exactly(X)
    return X, middle + radius * random.choice([-1, 1], shape)


def assert_holds(X, exact):
    finite = X.is_finite()
    X, exact = X.where(finite), exact[finite][None]
    middle, radius = exactly(X)
    assert (abs(exact - middle) <= radius).all()
    (lower, upper), (least, most) = X.float_bounds(), X.sizes()
    assert (lower <= exact).all() and (exact <= upper).all()
    assert (least <= abs(exact)).all() and (abs(exact) <= most).all()
    assert (exact[X.is_positive()] > 0).all() and (exact[X.is_nonpositive()] <= 0).all()


@settings(max_examples=200)
@given(SEEDS, EXPONENTS, EXPONENTS, st.sampled_from(["add", "sub", "mul", "truediv"]))
def test_entrywise_operations_hold_the_exact_result(seed, left, right, name):
    random, operation = np.random.default_rng(seed), getattr(operator, name)
    (A, a), (B, b) = sample(random, (2, 3), left), sample(random, (2, 1), right)
    result = operation(A, B)
    is_defined = (B.is_positive() | B.is_negative()) | (name != "truediv")
    assert (result.is_finite() == is_defined).all()
    assert_holds(result, operation(a, np.where(is_defined, b, 1)))


@given(SEEDS, EXPONENTS)
def test_what_cancels_is_still_held(seed, exponents):
    random = np.random.default_rng(seed)
    (A, a), (B, b) = sample(random, (2, 4), exponents, [0]), sample(random, (4, 2), (0, 1), [0])
    near = A.packed(A.head, A.tail * random.random(A.shape), 0, A.exponent)
    difference = a - exactly(near)[0]
    assert_holds(A - near, difference)
    assert_holds(A.rearranged(lambda *x: np.hstack(x), -near) @ B[[*range(4)] * 2, :], difference @ b)


@settings(max_examples=120)
@given(SEEDS, EXPONENTS, EXPONENTS)
def test_products_hold_the_exact_result(seed, left, right):
    random = np.random.default_rng(seed)
    terms, (rows, columns) = random.choice([1, 3, 9, 35]), random.integers(1, 4, 2)
    (A, a), (B, b) = sample(random, (rows, terms), left), sample(random, (terms, columns), right)
    product = A @ B
    assert_holds(product, a @ b)
    assert product.is_finite().all() and (product.is_zero() == ~(~A.is_zero() @ ~B.is_zero())).all()


@pytest.mark.parametrize("least_share", [1e-9, 0.95], ids=["uneven", "even"])
@pytest.mark.parametrize("is_left", [True, False])
def test_a_product_holds_the_radii_of_either_factor_and_hardly_more(least_share, is_left):
    random = np.random.default_rng(0)
    heads, other = random.uniform(0.5, 1, (2, 9, 9))
    X = COMPILED.packed(heads, 0, heads * 2.0**-70 * least_share ** random.random((9, 9)))
    (middle, radius), Y, y = exactly(X), COMPILED.of(other), rationals(other)
    product = X @ Y if is_left else (Y.T @ X.T).T
    assert_holds(product, (middle + radius) @ y)
    assert (exactly(product)[1] <= radius @ y * Fraction(9, 8) + Fraction(1, 2**93)).all()


@pytest.mark.parametrize("exponents", [(0, 1), (-400, 400), (-20_000, 0)])
def test_products_are_narrow_in_every_entry_however_they_are_scaled(exponents):
    random = np.random.default_rng(0)
    (A, a), (B, b) = (sample(random, shape, exponents, [0], [1]) for shape in ((9, 130), (130, 21)))
    assert (A @ B).width_bits() >= 90
    assert_holds((A @ B)[-1:, -1:], a[-1:] @ b[:, -1:])


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([(0, 1), (-300, 300)]), st.sampled_from([(5, 17, 9), (258, 2, 1), (1, 7, 18)]))
def test_products_of_banded_and_transposed_factors_hold_the_exact_result(seed, exponents, sizes):
    random, (rows, terms, columns) = np.random.default_rng(seed), sizes

    def with_zeros(m, n):
        (X, x), ends = sample(random, (m, n), exponents), np.sort(random.integers(n + 1, size=(2, m, 1)), 0)
        keep = (ends[0] <= np.arange(n)) & (np.arange(n) < ends[1])
        return masked(X, keep), x * keep

    (A, a), (B, b) = with_zeros(rows, terms), with_zeros(columns, terms)
    for product in A @ B.T, (B @ A.T).T:
        assert_holds(product, a @ b.T)
        assert product.is_finite().all() and (product.is_zero() == ~(~A.is_zero() @ ~B.T.is_zero())).all()


@pytest.mark.parametrize(("decades", "underflows"), [(0, False), (90, False), (200, True)])
def test_compiled_steps_of_elimination_change_no_bit_and_hide_no_underflow(decades, underflows, monkeypatch):
    random, _ = np.random.default_rng(0), COMPILED.of(1.0)
    N, (v, w) = (
        10 ** (-decades * random.random((37, 37))) * random.random((37, 37)),
        random.random((2, 37, 1)),
    )

    def results():
        flags = []
        with np.errstate(under="call", call=lambda *_: flags.append(True)):
            factors = elimination.factors_of_triplet(N, v[:, 0], w[:, 0])
        assert any(flags) == underflows
        return (
            *factors,
            elimination.inverse_by_blocks(N, w),
            elimination.inverse_by_blocks(N - 40 * np.eye(37)),
        )

    assert elimination._compiled_steps(N)
    fast = results()
    monkeypatch.setattr(elimination, "_compiled_steps", lambda *_: None)
    assert all((x == y).all() for x, y in zip(fast, results(), strict=True))


def test_terms_too_small_to_be_summed_are_in_the_radius():
    # The last term's size has the first entry summed term by term, and its first term is exact.
    A, B = (
        np.array([[Fraction(1), Fraction(1, 2**150), Fraction(2**2000)]]),
        np.array([[1, 1], [1, 1], [0, 1]]),
    )
    assert_holds(COMPILED.of(A) @ COMPILED.of(B), A @ B)


def test_the_low_words_of_a_long_sum_do_not_pile_up():
    # Every later term falls wholly into the low word, where each is rounded the same way.
    terms = np.append(1.0, np.full(4095, 1.1 * 2.0**-53))[None]
    assert_holds(COMPILED.of(terms).rowsums(), np.array([[1 + 4095 * Fraction(terms[0, 1])]]))


def test_doubles_too_far_apart_to_add_leave_a_radius():
    assert_holds(COMPILED.of(1e300) + COMPILED.of(1e-300), np.array([[Fraction(1e300) + Fraction(1e-300)]]))


def test_a_factor_that_is_not_finite_spoils_the_product():
    assert not (COMPILED.of([1.0, np.inf]) @ COMPILED.of([1.0, 0.0]).T).is_finite().any()


def test_an_exponent_out_of_range_is_not_finite():
    x = COMPILED.of(0.5)
    for _ in range(26):
        x = x * x
    assert x.log10_sizes().item() == pytest.approx(-(2**26) * np.log10(2))
    assert not (x * x * x).is_finite().any()


@given(st.fractions(), st.integers(-20_000, 20_000), st.sampled_from([0, 2.0**-200, 2.0**-60, 2.0**200]))
def test_fractions_and_balls_go_in_and_come_out(x, exponent, share):
    x *= Fraction(2) ** exponent
    X, far = COMPILED.of(x), x * (1 + Fraction(share))
    assert_holds(X, np.array([[x]]))
    assert holds(X, [x]) and X.is_zero().item() == (x == 0) and X.width_bits() > 100
    assert_holds(COMPILED.of(in_flint(x, 400).hull(in_flint(far, 400))), np.array([[far]]))


def test_digits_beyond_the_tail_go_into_the_radius():
    assert_holds(COMPILED.of(x := 1 + Fraction(1, 2**200)), np.array([[x]]))


@given(SEEDS, EXPONENTS)
def test_balls_without_their_exponents_hold_the_same_numbers(seed, exponents):
    X, x = sample(np.random.default_rng(seed), (2, 3), exponents)
    assert_holds(COMPILED.of(plain := X.without_exponents()), x)
    assert plain.is_finite()[X.sizes()[1] < 1e300].all() and (plain.is_zero() == X.is_zero()).all()


def test_doubles_go_in_exactly():
    doubles = np.array([[5e-324, -3e-310, 2.0**-1022, 0, 1 / 3, 1.7e308]])
    for given_as in doubles, doubles.astype(object), DOUBLE_DOUBLE.of(doubles):
        middle, radius = exactly(X := COMPILED.of(given_as))
        assert (middle == doubles).all() and not radius.any() and (X.floats() == doubles).all()
    far_apart = DOUBLE_DOUBLE.of(1e300) + DOUBLE_DOUBLE.of(1e-300)
    assert_holds(COMPILED.of(far_apart), np.array([[Fraction(1e300) + Fraction(1e-300)]]))
    assert_holds(COMPILED.of(np.array([2**60 + 1])), np.array([[Fraction(2**60 + 1)]]))


@given(SEEDS, EXPONENTS, EXPONENTS)
def test_a_hull_holds_both_ends_and_a_largest_ratio_is_above_the_exact_one(seed, left, right):
    random = np.random.default_rng(seed)
    (A, a), (B, b) = (sample(random, (2, 2), exponents) for exponents in (left, right))
    for end in a, b:
        assert_holds(A.hull(B), end)
    if (bound := A.largest_ratio(B)) < np.inf:
        assert (abs(a) <= (Fraction(2) ** int(bound) if bound > -np.inf else 0) * abs(b)).all()


@pytest.mark.thorough
@settings(max_examples=60)
@given(
    SEEDS, st.sampled_from([(0, 1), (-30, 0), (-1500, 0)]), st.sampled_from([0, -20, -44, -80]), st.booleans()
)
def test_inverses_hold_the_exact_ones(seed, exponents, leak, by_residual):
    random, radii = np.random.default_rng(seed), [0, 0, 2.0**-60, 2.0**-10]
    (N, n), (w, e) = (
        sample(random, (4, 4), exponents, radii, [1, 1, 0]),
        sample(random, (4, 1), (leak, leak + 1), radii, [1]),
    )
    np.fill_diagonal(n, 0)
    a = np.diag(n.sum(axis=1) + e[:, 0]) - n
    exact, A = solve(RATIONALS.of(a), RATIONALS.of(np.eye(4))).entries, COMPILED.of(a)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "LEAF", 1 if by_residual else 4)
        inverse = N.inverse_of_negated(w)
        for found in inverse, m_matrix_inverse(A), solve(A, A.of(np.eye(4))):
            assert_holds(found, exact)
    assert inverse.width_bits() >= min(N.width_bits(), w.width_bits(), 80) - 12
    assert (inverse.is_zero() == (exact == 0)).all()


@pytest.mark.parametrize("guess", [0.8, 1.2, 0.3, 0, -1, np.inf])
def test_an_inverse_from_a_poor_guess_is_wide_or_not_finite(guess):
    inverse = compiled._inverse_from(np.array([[guess]], dtype=float), COMPILED.of(-guess))
    assert_holds(inverse, np.array([[Fraction(1)]]))
    assert inverse.is_finite().item() == (guess in (0.8, 1.2))


@pytest.mark.parametrize(("a", "guess"), [(3, 1 / 3), (Fraction(1e308) * 2**40, 1e-308 / 2**40)])
def test_an_inverse_covers_the_underflow_of_its_correction(a, guess):
    inverse = compiled._inverse_from(np.array([[guess]]), COMPILED.of(a) * COMPILED.of(-guess))
    assert_holds(inverse, np.array([[1 / Fraction(a)]]))


def test_an_inverse_covers_the_rounding_of_a_correction_too_small_to_square():
    Y, R = np.array([[0.7, 0.7], [0, 1]]), np.array([[0, 2.0**-58 / 3], [0, 0]])
    inverse = compiled._inverse_from(Y, COMPILED.of(R - np.eye(2)))
    assert_holds(inverse, rationals(Y) + rationals(Y) @ rationals(R))


def test_an_inverse_loses_few_bits_where_leaving_takes_many_steps():
    random = np.random.default_rng(0)
    blur = COMPILED.of(1.0).hull(COMPILED.of(1 + 2.0**-50))
    N, w = COMPILED.of(random.random((40, 40))) * blur, COMPILED.of(random.random((40, 1)) / 1000) * blur
    assert N.inverse_of_negated(w).width_bits() >= N.width_bits() - 3


@pytest.mark.thorough
def test_the_radii_hold_without_fused_multiply_adds_or_a_place_for_the_cache(tmp_path):
    """Numba then compiles for a processor without them, and calls the C library."""
    (blocked := tmp_path / "file").touch()
    changes = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    changes |= {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(blocked / "cache"),
    }
    words = ["-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "exact_result or cancels"]
    done = subprocess.run([sys.executable, *words], env=os.environ | changes, capture_output=True, text=True)
    assert done.returncode == 0 and "4 passed" in done.stdout, done.stdout


@pytest.mark.parametrize("kind", [COMPILED, DOUBLE_DOUBLE], ids=lambda kind: kind.name)
def test_no_sum_is_too_long_for_the_factor_that_rounds_it_up(kind, monkeypatch):
    """In one sum, 9 million radii of 2⁻⁵³ after a radius of 1 are all lost, and come to more than 2⁻³⁰."""
    count, lengths, product = 3 * MAX_TERMS + 1, [], type(kind)._product
    monkeypatch.setattr(type(kind), "_product", lambda A, B: lengths.append(A.shape[1]) or product(A, B))
    total = kind.of(np.arange(count) + 0.25).rowsums()
    assert holds(total, [Fraction(count * (2 * count - 1), 4)]) and total.width_bits() > 70
    assert sum(lengths) == count and 64 * max(lengths) * 2.0**-53 <= UPWARD - 1
