"""The Brownian motions of Nguyen and Poloni's experiments."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import Floats
from cwaudit.families.example import MAX_STATES, Arrays, generator, random_numbers
from cwaudit.families.fluid.examples import weakly_connected


def np15(settings: Settings, *, last_v: float = 1) -> Arrays:
    T, c = weakly_connected(settings).values()
    return {"Q": T, "d": c, "v": np.append(np.ones(5), last_v) * settings.positive("variance", 1)}


def random_motion(settings: Settings, *, imbalance: float = 0) -> Arrays:
    """The last `zeros` states have no variance."""
    n, random = settings.whole("n", 8, 1, MAX_STATES), random_numbers(settings)
    zeros = settings.whole("zeros", 0, 0, n)

    def draw(*shape: int) -> Floats:
        return np.asarray(random.standard_normal(shape) * np.exp(imbalance * random.standard_normal(shape)))

    v, d = np.append(np.abs(draw(n - zeros)), np.zeros(zeros)), draw(n)
    return {"Q": generator(np.abs(draw(n, n))), "d": d, "v": v}


EXAMPLES: dict[str, tuple[str, Callable[[Settings], Arrays]]] = {
    "np15": ("weakly-connected with a variance in every state, from Nguyen and Poloni", np15),
    "np15s": ("np15 with no variance in its last state", partial(np15, last_v=0)),
    "rand": ("normally distributed parameters, after Nguyen and Poloni", random_motion),
    "imb": ("rand, spread over many orders of magnitude", partial(random_motion, imbalance=5)),
}
