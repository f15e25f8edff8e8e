"""The family `qbd`: blocks down, local and up, in discrete or continuous time, and perhaps a boundary."""

from dataclasses import replace

import numpy as np

from cwaudit.arithmetic.exact import rationals
from cwaudit.families.base import Family, Spelling, with_capacity
from cwaudit.families.qbd import delays, examples, formulas, mistakes, reading
from cwaudit.families.qbd.algorithms import CyclicReduction, LogarithmicReduction, TextbookReduction
from cwaudit.families.qbd.map_queue import ARRIVALS, SERVICES
from cwaudit.families.qbd.model import Qbd
from cwaudit.models.reading import buffer_note

FAMILY = Family(
    "qbd",
    with_capacity(
        replace(Spelling.own("down local up", "local0 up0 down1"), numbered=reading.BOUNDARY_NAMES),
        Spelling({"B": "down", "L": "local", "F": "up"}, {"L0": "local0"}),
        Spelling({"A": "down", "B": "minus_local", "C": "up"}),
        # Beside whole processes, lambda and mu are only a script's other variables.
        *(
            Spelling.own(" ".join((*arrivals, *services)), distinctive=len(arrivals) == len(services) == 2)
            for arrivals in ARRIVALS
            for services in SERVICES
        ),
    ),
    reading.read_qbd,
    [*formulas.QUANTITIES, *delays.QUANTITIES],
    algorithms={"cr": CyclicReduction, "textbook-cr": TextbookReduction, "lr": LogarithmicReduction},
    examples=examples.EXAMPLES,
    references=("nguyen-poloni-brownian",),
    ambiguities={
        "A0 A1 A2": "some authors mean down, local, up by A0, A1, A2 and others the reverse; say which with "
        "--map down=A0,local=A1,up=A2 or --map down=A2,local=A1,up=A0; --names smcsolver says the first",
        **dict.fromkeys(
            ("lam mu", "arrival service"),
            "a queue is a qbd model: call the rates lambda and mu, which state a single server",
        ),
    },
    operands=lambda qbd: {
        "down": qbd.down,
        "local": rationals(qbd.local) + np.diag(qbd.discrete - qbd.outflow),
        "up": qbd.up,
    },
    notes=lambda qbd, *_: buffer_note(
        qbd.capacity, "a step up from that level is lost, and moves only the phase", "G, R and U"
    ),
    residuals={"G": Qbd.sides, "R": Qbd.sides_of_R},
    lookalikes=mistakes.lookalikes,
    sizes=lambda qbd, _: reading.capacities(qbd),
    busier=mistakes.busier,
)
