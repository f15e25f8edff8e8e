"""Each library, called as its own documentation advises. Only Storm's precision is not the default."""

import os
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np


def _butools(module: str, function: str, *arguments: Any) -> Any:
    return _aloud(
        getattr(import_module(f"line_solver.lib.thirdparty.butools.{module}"), function), *arguments
    )


def _smcsolver(function: str, *arguments: Any) -> Any:
    return _aloud(getattr(import_module("line_solver.lib.thirdparty.smc"), function), *arguments)


def _aloud(function: Callable[..., Any], *arguments: Any) -> Any:
    """What it prints, also from C++, counts as a warning."""
    with tempfile.TemporaryFile("w+") as log, redirect_stdout(log):
        usual = os.dup(1)
        os.dup2(log.fileno(), 1)
        try:
            return function(*arguments)
        finally:
            os.dup2(usual, 1)
            os.close(usual)
            if log.tell():
                warnings.warn("it printed a message", stacklevel=1)


def _unless_none(found: Any) -> Any:
    if found is None:
        raise ValueError("it returns None, as documented for a chain that is not ergodic")
    return found


def quantecon_pi(P: Any) -> Any:
    return import_module("quantecon").MarkovChain(P).stationary_distributions


def deeptime_pi(P: Any) -> Any:
    return import_module("deeptime.markov.tools.analysis").stationary_distribution(P)


def deeptime_passage_time(P: Any, target: Any) -> Any:
    return import_module("deeptime.markov.tools.analysis").mfpt(P, np.flatnonzero(target))


def pydtmc_pi(P: Any) -> Any:
    return np.array(import_module("pydtmc").MarkovChain(P).pi)


def pydtmc_passage_time(P: Any, target: Any) -> Any:
    return _unless_none(import_module("pydtmc").MarkovChain(P).mfpt_to(np.flatnonzero(target).tolist()))


def pydtmc_passage_matrix(P: Any) -> Any:
    return _unless_none(import_module("pydtmc").MarkovChain(P).mfpt_to())


def scipy_pi(P: Any) -> Any:
    basis = import_module("scipy.linalg").null_space(P.T - np.eye(len(P)))
    if basis.shape[1] != 1:
        raise ValueError(f"the null space has {basis.shape[1]} dimensions")
    return basis[:, 0] / basis.sum()


def scipy_cdf(alpha: Any, A: Any, times: Any) -> Any:
    """The chance of the absorbing state, so that our own call subtracts nothing from 1."""
    Q = np.block([[A, -A.sum(axis=1, keepdims=True)], [np.zeros(len(A) + 1)]])
    return np.array([alpha @ import_module("scipy.linalg").expm(Q * t)[:-1, -1] for t in times])


def scipy_x(A: Any, b: Any) -> Any:
    return import_module("scipy.linalg").solve(A, b)


def butools_pi(P: Any) -> Any:
    return _butools("mc", "DTMCSolve", np.asmatrix(P))


def butools_Psi(T: Any, c: Any) -> Any:
    """It takes the rates ±1 only, so we censor the states of rate 0 and divide by the others."""
    rises, falls, still = (np.flatnonzero(x) for x in (c > 0, c < 0, c == 0))
    T = T - T[:, still] @ np.linalg.solve(T[np.ix_(still, still)], T[still]) if len(still) else T
    blocks = (np.asmatrix(T[np.ix_(i, j)] / abs(c[i, None])) for i in (rises, falls) for j in (rises, falls))
    return _butools("mam", "FluidFundamentalMatrices", *blocks, "P")


def butools_qbd(down: Any, local: Any, up: Any) -> Any:
    return _butools("mam", "QBDFundamentalMatrices", *map(np.asmatrix, (down, local, up)), "G")


def butools_mg1(A: Any) -> Any:
    return _butools("mam", "MG1FundamentalMatrix", [*map(np.asmatrix, A)])


def butools_gm1(A: Any) -> Any:
    return _butools("mam", "GM1FundamentalMatrix", [*map(np.asmatrix, A)])


def butools_cdf(alpha: Any, A: Any, times: Any) -> Any:
    return _butools("ph", "CdfFromPH", np.asmatrix(alpha), np.asmatrix(A), times)


def smcsolver_pi(P: Any) -> Any:
    return _smcsolver("stat", P)


def smcsolver_qbd(down: Any, local: Any, up: Any) -> Any:
    return _smcsolver("qbd_cr", down, local, up)["G"]


def smcsolver_mg1(A: Any) -> Any:
    return _smcsolver("mg1_cr", np.hstack(A))


def smcsolver_gm1(A: Any) -> Any:
    return _smcsolver("gim1_r_dual", np.hstack(A))


def _storm_chain(P: Any, **labels: Any) -> Any:
    models, structures = import_module("stormpy.models"), import_module("stormpy.datastructures")
    labelling = models.StateLabeling(len(P))
    for label, mask in {"init": np.eye(len(P))[0], **labels}.items():
        labelling.add_label(label)
        labelling.set_states(label, structures.BitVector(len(P), np.flatnonzero(mask).tolist()))
    return models.SparseDtmc(models.SparseModelComponents(structures.build_sparse_matrix(P), labelling))


def _storm(check: Callable[..., Any], chain: Any, *arguments: Any) -> Any:
    """It is asked for the scorecard's tolerance."""
    environment = import_module("stormpy.environments").default(chain)
    environment.solver().native().precision = import_module("stormpy").Rational("1/10000000000")
    return np.array(_aloud(partial(check, environment=environment), chain, *arguments).get_value_vector())


def storm_pi(P: Any) -> Any:
    return _storm(import_module("stormpy.analysis").compute_steady_state_distribution, _storm_chain(P))


def storm_passage_time(P: Any, target: Any) -> Any:
    stormpy = import_module("stormpy")
    return _storm(
        stormpy.model_checking, _storm_chain(P, target=target), *stormpy.parse_properties('T=? [F "target"]')
    )
