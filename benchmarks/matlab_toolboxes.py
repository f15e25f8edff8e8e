"""Twin runs of real toolboxes, unchanged: python -m benchmarks.matlab_toolboxes DIR... [--octave PROGRAM]

The folders must hold BuTools 2.0 for MATLAB, SMCSolver's QBD and M/G/1 files, Q-MAM, and Octave's queueing package.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import cwaudit

# A function's name, its model, and what else `verify` must be told.
Call: TypeAlias = tuple[str, dict[str, Any], dict[str, Any]]
# For those whose results are no quantity as they stand.
WRAPPERS = {
    "mean_wait": "function waiting_moments = mean_wait(lambda, mu, servers)\n"
    "[~, R] = qsmmm(lambda, mu, servers); waiting_moments = R - 1/mu;",
    "to_target": "function passage_time = to_target(P, target)\n"
    "M = dtmcfpt(P); passage_time = M(:, target) .* ~target';",
    "moments": "function [ncMoms, stMoms] = moments(D0, D1, S0, S1)\n"
    "[ncMoms, stMoms] = MAPMAP1(D0, D1, S0, S1, 'ncMoms', 3, 'stMoms', 3);",
}
BUTOOLS, SMCSOLVER = {"names": "butools"}, {"names": "smcsolver"}


def _fluid_calls() -> Iterator[Call]:
    def blocks(name: str, **settings: int) -> dict[str, Any]:
        model = cwaudit.example(name, set=settings)
        F, sides = model["T"] / abs(model["c"])[:, None], {"p": model["c"] > 0, "m": model["c"] < 0}
        return {f"F{i}{j}": F[sides[i]][:, sides[j]] for i in sides for j in sides}

    for method in "ADDA", "SDA", "CR":
        settings = f"matrices=P,precision=1e-14,maxNumIt=150,method={method}"
        yield "FluidFundamentalMatrices", blocks("weakly-connected"), {"set": settings}
    yield "FluidFundamentalMatrices", blocks("random-dense", n=200), {"set": "matrices=PKU", "as_": "Psi,K,U"}
    yield "FluidSolve", blocks("random-dense", n=6), BUTOOLS
    model = cwaudit.example("random-dense", set="n=6")
    yield "GeneralFluidSolve", {"Q": model["T"], "R": np.diag(model["c"])}, BUTOOLS


def _queue_calls() -> Iterator[Call]:
    D0, D1, S0, S1 = np.random.default_rng(0).random((4, 3, 3)) * np.reshape([1, 1, 1, 1.5], (4, 1, 1))
    D0, S0, I = D0 - np.diag((D0 + D1).sum(1)), S0 - np.diag((S0 + S1).sum(1)), np.eye(3)
    qbd = {"down": np.kron(I, S1), "local": np.kron(D0, I) + np.kron(I, S0), "up": np.kron(D1, I)}
    hard, batches = cwaudit.example("gu-wang-li"), cwaudit.example("ph-ph-1", set="most=8")
    yield "QBDFundamentalMatrices", qbd, BUTOOLS | {"set": "matrices=GRU", "as_": "G,R,U"}
    yield "QBDFundamentalMatrices", qbd, BUTOOLS | {"set": "matrices=G,precision=1e-14,maxNumIt=50,method=LR"}
    yield "QBDSolve", qbd | {"local0": qbd["local"] + qbd["down"]}, BUTOOLS
    yield "moments", {"D0": D0, "D1": D1, "S0": S0, "S1": S1}, BUTOOLS
    yield "Q_CT_MAP_MAP_1", {"C0": D0, "C1": D1, "D0": S0, "D1": S1}, {"names": "qmam"}
    yield from ((name, hard, SMCSOLVER) for name in ("QBD_CR", "QBD_LR", "QBD_FI"))
    yield from ((name, qbd, SMCSOLVER | {"set": "Mode=Basic"}) for name in ("QBD_CR", "QBD_LR"))
    for mode in "Natural", "Traditional", "U-Based", "ShiftU-Based":
        yield "QBD_FI", qbd, SMCSOLVER | {"set": f"Mode={mode}"}
    for mode in "Natural", "Traditional", "U-Based":
        yield "MG1_FI", batches, SMCSOLVER | {"set": f"Mode={mode}"}
    yield "MG1_CR", batches, SMCSOLVER | {"map": "A=D"}
    yield "mean_wait", {"lambda": 4.999, "mu": 1, "servers": 5}, {}


def _chain_calls() -> Iterator[Call]:
    Q, I = cwaudit.example("weakly-connected")["T"], np.eye(6)
    absorbed = Q * (1 - I[5])[:, None]
    yield from ((name, {"Q": Q}, BUTOOLS) for name in ("CTMCSolve", "ctmc"))
    yield from ((name, {"P": I + Q / 64}, BUTOOLS) for name in ("DTMCSolve", "dtmc"))
    yield (
        "ctmcmtta",
        {"Q": absorbed, "initial": I[0], "target": I[5]},
        {"map": "initial=p", "as_": "passage_time"},
    )
    yield "dtmcmtta", {"P": I + absorbed / 64, "target": I[5]}, {"as_": "passage_time"}
    yield "to_target", {"P": I + Q / 64, "target": I[5]}, {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="+", type=Path, metavar="DIR")
    parser.add_argument("--octave")
    options = parser.parse_args()
    calls, same, whole = [*_fluid_calls(), *_queue_calls(), *_chain_calls()], 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in WRAPPERS.items():
            Path(scratch, f"{name}.m").write_text(text)
        for name, model, flags in calls:
            file = next(x for top in (Path(scratch), *options.path) for x in top.rglob(f"{name}.m"))
            try:
                audit = cwaudit.verify(model, solver=file, **vars(options), **flags)
            except cwaudit.InputError as refusal:
                print(f"{name:25}{refusal}")
                continue
            run = audit.to_json()["algorithm"]
            has_bits, gaps = (
                bool(run.get("same_bits")),
                sorted({x["call"] for x in run.get("not_followed", ())}),
            )
            gaps += ["all but the end"] * ("last_operations" in run)
            same, whole = same + has_bits, whole + (has_bits and not gaps)
            print(
                f"{name:25}{audit.verdict:10}{'same' if has_bits else 'OTHER'} bits  {', '.join(gaps)}",
                flush=True,
            )
    print(
        f"Of {len(calls)} calls, {same} had the plain call's bits, and {whole} were followed without a gap."
    )


if __name__ == "__main__":
    main()
