"""Every quantity of every family in every arithmetic, at random precisions down to two bits, against reference/.

An enclosure may be as wide as it likes, but must hold the truth, and must narrow as precision rises.
The fast arithmetics must decide all that they are meant to: "undecided" would hold any truth.
"""

from fractions import Fraction
from itertools import cycle, product

import mpmath
import numpy as np
import pytest

from cwaudit._errors import Undecided
from cwaudit.arithmetic import FlintBalls, in_flint
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.mpmath_intervals import MpmathIntervals
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.families import FAMILIES
from cwaudit.kernel.quantity import Request
from reference import quantities as reference
from reference._precision import rational
from support import generator, problem

REQUEST = Request(
    at=(Fraction(reference.AT),),
    quantile=(Fraction(reference.PROBABILITY),),
    levels=reference.LEVELS,
    times=(Fraction(reference.AT),),
)
REGIMES = {"positive-recurrent": 3, "null-recurrent": 1, "transient": 1 / 3}
# What the reference's own digits allow.
SLACK = Fraction(1, 10 ** (reference.DIGITS - 4))
# The arithmetics of fixed precision, each with a width to ask of it, and the bits that count as a decision.
FIXED = {
    (DOUBLE_DOUBLE, 8): -np.inf,
    (DOUBLE_DOUBLE, 54): 16,
    (COMPILED, 8): -np.inf,
    (COMPILED, 96): 54,
    (RATIONALS, 80): 54,
}
# At zero drift they need twice the bits, and are left to flint.
SOLUTIONS = {"Psi", "Psi_hat", "K", "U", "G", "R", "X", "X_hat"}


def rates(random, *shape, gaps=0.25):
    """Short binary numbers, so that sums are exact and a drift can be exactly zero."""
    return (
        random.integers(1, 16, shape) * 2.0 ** random.integers(-5, -1, shape) * (random.random(shape) >= gaps)
    )


def symmetric(random, n):
    """Irreducible, with the uniform law."""
    upper = np.triu(rates(random, n, n), 1) + np.eye(n, k=1) / 8
    return upper + upper.T


def phases(random, n, ratio):
    """At zero drift the law must be known; otherwise the chain may be anything, reducible too."""
    return generator(symmetric(random, n) if ratio == 1 else rates(random, n, n) + np.eye(n, k=-1) / 4)


def fluid(random, ratio, finite=False):
    c = random.permutation([1, 0.5, -1.5 * float(np.float32(ratio)), *[0] * random.integers(2)])
    model = {
        "T": phases(random, len(c), 1 if finite or random.random() < 0.5 else ratio),
        "c": c,
        "Rin": np.maximum(c, 0) + 0.25,
    }
    return model | {"capacity": 2.5} if finite else model


def moves(random, ratio, count):
    """Blocks from the step down upward, whose rows all have the drift that `ratio` asks for."""
    blocks = rates(random, count, 2, 2) + np.eye(2)[::-1] / 16
    climb = np.tensordot(np.arange(count - 2) + 1, blocks[2:], 1).sum(axis=1)
    blocks[0] = np.outer(climb * float(np.float32(ratio)), [0.25, 0.75])
    blocks[1] = generator(blocks[1]) - np.diag(np.delete(blocks, 1, axis=0).sum(axis=(0, 2)))
    return blocks


def first_row(blocks):
    return np.array([generator(blocks[1]) - np.diag(blocks[2:].sum(axis=(0, 2))), *blocks[2:]])


def qbd(random, ratio, finite=False):
    down, local, up = blocks = moves(random, ratio, 3)
    model = {"down": down, "local": local, "up": up, "local0": first_row(blocks)[0]}
    return model | {"capacity": int(random.integers(4, 12))} if finite else model


def deep(random, ratio, finite=False):
    """Levels 0 to 2 have 1, 3 and 2 phases."""
    down, local, up = moves(random, ratio, 3)
    model = {"down": down, "local": local, "up": up, "up2": up / 2, "down3": down[:, ::-1]}
    for k, (below, here) in enumerate([(1, 3), (3, 2)]):
        model |= {
            f"up{k}": rates(random, below, here) + 1 / 8,
            f"down{k + 1}": rates(random, here, below) + 1 / 8,
        }
    for k, size in enumerate([1, 3, 2]):
        leaving = sum(model[name].sum(axis=1) for name in (f"up{k}", f"down{k}") if name in model)
        model[f"local{k}"] = generator(rates(random, size, size)) - np.diag(leaving)
    return model | {"capacity": int(random.integers(3, 8))} if finite else model


def mg1(random, ratio):
    blocks = moves(random, ratio, 4)
    return {"A": blocks, "B": first_row(blocks)}


def own_level_0(random, ratio):
    """It has three phases, and level 1 leaves for it at other rates than the repeating ones."""
    A, jumps = moves(random, ratio, 4), rates(random, 3, 6) + 1 / 8
    local = generator(rates(random, 3, 3)) - np.diag(jumps.sum(axis=1))
    return {
        "A": A,
        "B": np.hstack([local, jumps]),
        "down1": np.outer(A[0].sum(axis=1), [0.5, 0.25, 0.25 + 2.0**-52]),
    }


def gm1(random, ratio):
    """Level 0 has three phases. The rows of the next two add up only to within rounding."""
    A, up0 = moves(random, 1 / ratio, 4), rates(random, 3, 2) + 1 / 8
    falls = [np.outer(A[k:].sum(axis=(0, 2)), [0.5, 0.25, 0.25 + 2.0**-52]) for k in (2, 3)]
    return {
        "A": A,
        "B": np.vstack([generator(rates(random, 3, 3)) - np.diag(up0.sum(axis=1)), *falls]),
        "up0": up0,
    }


def mmbm(random, ratio):
    d = np.array([1, -float(np.float32(ratio))])
    return {
        "Q": generator(symmetric(random, 2)),
        "d": d,
        "v": np.array([random.integers(2) / 2, random.integers(2)]),
    }


def mare(random, ratio):
    """Nonsingular, but at the ratio 1."""
    M = np.eye(4) * (ratio != 1) * float(np.float32(ratio)) / 64 - generator(symmetric(random, 4) + 1 / 16)
    return {"A": M[2:, 2:], "B": -M[2:, :2], "C": -M[:2, 2:], "D": M[:2, :2]}


def chain(random, ratio):
    return {
        "Q": generator(rates(random, 5, 5, gaps=ratio / 4) * 0.1 ** random.integers(0, 30, (5, 5))),
        "target": np.arange(5) == 0,
        "avoid": (np.arange(5) == 1) & (ratio == 1),
        "initial": np.array([0, 0.25, 0, 0.75, 0]),
        "reward": rates(random, 5),
    }


def subgenerator(random, ratio):
    return generator(rates(random, 3, 3) + np.eye(3, k=1) / 4) - np.diag([0, 0, round(4 * ratio) / 4])


def servers(random, ratio, in_phases=False):
    """The ratio chooses between a capacity, abandonment alone, and neither."""
    D1 = rates(random, 2, 2) / 8 + np.eye(2) / 16
    model = {"D0": generator(symmetric(random, 2)) - np.diag(D1.sum(axis=1)), "D1": D1, "servers": 2}
    model |= {"sigma": [0.75, 0.25], "S": [[-3, 2.5], [0.5, -4]]} if in_phases else {"mu": 1.5}
    return model | ({} if ratio > 1 else {"abandon_rate": 16} | ({"capacity": 5} if ratio == 1 else {}))


MODELS = {
    "fluid": fluid,
    "fluid, finite": lambda random, ratio: fluid(random, ratio, finite=True),
    "qbd": qbd,
    "qbd, finite": lambda random, ratio: qbd(random, ratio, finite=True),
    "qbd, deep": deep,
    "qbd, deep and finite": lambda random, ratio: deep(random, ratio, finite=True),
    "mg1": mg1,
    "mg1, own level 0": own_level_0,
    "gm1": gm1,
    "mmbm": mmbm,
    "mare": mare,
    "chain": chain,
    "servers": servers,
    "servers, phase-type": lambda random, ratio: servers(random, ratio, in_phases=True),
    "phase": lambda random, ratio: {"alpha": [0.5, 0, 0.25], "A": subgenerator(random, ratio)},
    "linear": lambda random, ratio: {
        "A": -subgenerator(random, ratio) * [1, 1, 1 if ratio == 1 else 64],
        "b": rates(random, 3),
    },
}


def case(kind, regime, seed):
    random = np.random.default_rng([seed, *kind.encode(), *regime.encode()])
    family, model = kind.partition(",")[0], MODELS[kind](random, REGIMES[regime])
    options = {"family": family, "equation": FAMILIES[family].canonical_equation}
    return random, model, lambda: problem(model, **options)


def assert_holds(values, truth, place):
    exact = np.array(
        [x if isinstance(x, Fraction | int) else rational(x) for x in np.ravel(np.array(truth, dtype=object))]
    )
    balls = in_flint(values, 400).rearranged(lambda entries: entries.reshape(1, -1))
    low, high = (balls.of(exact + sign * abs(exact) * SLACK) for sign in (-1, 1))
    assert balls.shape == low.shape, place
    assert not ((balls - low).is_negative() | (balls - high).is_positive()).any(), place


def due(stated, names, arithmetic):
    """The quantities that this arithmetic of fixed precision must decide."""
    if arithmetic is RATIONALS:
        is_rational = stated.family in ("chain", "phase", "linear") or (
            stated.family in ("qbd", "servers") and stated.model.capacity
        )
        return {"pi", "moments", "loss", "hitting", "x"} & set(names) if is_rational else set()
    if arithmetic is DOUBLE_DOUBLE and stated.family in ("mg1", "gm1"):  # their equation is not quadratic
        return set()
    return set(names) - (SOLUTIONS if stated.model.regime == "null-recurrent" else set())


# Each family in one regime.
QUICK = {(kind, regime, 1) for kind, regime in zip(MODELS, cycle(REGIMES)) if "," not in kind}


@pytest.mark.parametrize(
    ("kind", "regime", "seed"),
    [
        pytest.param(*each, marks=() if each in QUICK else pytest.mark.thorough)
        for each in product(MODELS, REGIMES, (0, 1))
    ],
)
def test_enclosures_hold_the_truth_and_narrow(kind, regime, seed):
    random, model, fresh = case(kind, regime, seed)
    stated = fresh()
    with mpmath.workdps(2 * reference.DIGITS):
        truths = getattr(reference, stated.family)(**model)
        names = [name for name in stated.quantities if not stated.why_undefined(name)]
        precisions = [(FlintBalls, bits) for bits in (*random.integers(2, 24, 2), random.integers(24, 100))]
        precisions += [(MpmathIntervals, random.integers(2, 60))] * (seed == 0)
        arithmetics = [
            (balls.kind(int(bits)), int(random.integers(1, bits + 1))) for balls, bits in precisions
        ]
        for arithmetic, width in (*arithmetics, *FIXED):
            asked, decided = fresh(), set()
            for name in names:
                try:
                    found = asked.enclose(name, REQUEST, width, arithmetic)
                except Undecided:
                    assert (arithmetic, width) in FIXED, name
                    continue
                assert_holds(found.values, truths[name], (name, arithmetic.name, arithmetic.bits, width))
                if found.values.is_finite().all() and found.values.width_bits() >= FIXED.get(
                    (arithmetic, width), 0
                ):
                    decided.add(name)
            if (arithmetic, width) in FIXED:
                assert decided >= due(stated, names, arithmetic), (arithmetic.name, width)
        for name in names:
            narrow = stated.enclose(name, REQUEST, 100).values
            assert_holds(narrow, truths[name], name)
            assert narrow.width_bits() > 70, name


def test_the_net_leaves_out_no_family_quantity_or_regime():
    reached, regimes = {family: set() for family in FAMILIES}, set()
    for kind in MODELS:
        for regime in REGIMES:
            for stated in (case(kind, regime, seed)[2]() for seed in range(2)):
                reached[stated.family] |= {
                    name for name in stated.quantities if not stated.why_undefined(name)
                }
                regimes.add((stated.family, stated.model.regime))
    assert reached == {name: set(family.by_name) for name, family in FAMILIES.items()}
    assert regimes >= {
        (family, regime) for family in ("fluid", "qbd", "mg1", "gm1", "mmbm") for regime in REGIMES
    }
