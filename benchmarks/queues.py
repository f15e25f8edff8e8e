"""The figures that queueing engineers ask for, in processor time: python -m benchmarks.queues"""

import time
from typing import Any

import numpy as np

import cwaudit
from benchmarks.timing import medians
from cwaudit.families.example import generator


def jobs() -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    silent, marked = np.random.default_rng(0).random((2, 5, 5)) * [[[1]], [[0.4]]]
    arrivals = {"D0": generator(silent) - np.diag(marked.sum(axis=1)), "D1": marked}
    erlang = {"sigma": np.eye(20)[0], "S": 25 * (np.eye(20, k=1) - np.eye(20))}
    return {
        "Erlang A, 1,000 agents": ({"lambda": 950, "mu": 1, "servers": 1000, "abandon_rate": 0.5}, {}),
        "the least number of them": (
            {"lambda": 950, "mu": 1, "servers": 1, "abandon_rate": 0.5},
            {"vary": "servers", "require": "waiting_tail<0.2", "times": 0.02},
        ),
        "Erlang C, 100,000 agents": ({"lambda": 99_000, "mu": 1, "servers": 100_000}, {}),
        "M/H2/100": ({"lambda": 95, "sigma": [0.9, 0.1], "S": np.diag([-1.8, -0.2]), "servers": 100}, {}),
        "MAP/M/100, 5 phases": (arrivals | {"mu": 0.012, "servers": 100}, {}),
        "MAP/PH/1, 100 phases, percentile of the wait": (
            arrivals | erlang,
            {"only": "waiting_quantile", "quantile": 1e-5},
        ),
    }


def main() -> None:
    for name, (model, options) in jobs().items():

        def solved(model: Any = model, options: Any = options) -> None:
            result = cwaudit.solve(model, **options)
            assert result.verdict == "pass", str(result)

        print(f"{name}: {medians({name: solved}, 3, time.process_time)[name]:.1f} s")


if __name__ == "__main__":
    main()
