"""The methods that Nguyen and Poloni compare with on Brownian motion. docs/mmbm.md says what we assumed."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.cyclic_reduction import Reducing, Reduction
from cwaudit.arithmetic import FLOAT64, Floats, M, Matrix, diag, identity, like, solve, zeros
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.mmbm.model import Motion
from cwaudit.families.mmbm.reduction import MotionAlgorithm, Pair

_MAX_SIGN_STEPS = 100


class _Spectral(MotionAlgorithm):
    """Finds any invariant pair for the leftmost eigenvalues, and brings it to the form (X, [I Ψ])."""

    float_only = True

    @abstractmethod
    def _any_pair(self, Q: Floats, d: Floats, v: Floats) -> tuple[NDArray[Any], NDArray[Any]]: ...

    def start(self, kind: Matrix) -> Pair[Floats]:
        moving, p = censor(self.signs, FLOAT64), self.p
        if not p:
            return Pair(np.zeros((0, 0)), np.zeros((0, len(self.motion.rest))))
        d, v = (nearest_doubles(x)[self.moving] for x in (self.motion.d, self.motion.v))
        try:
            X, U = self._any_pair(moving.T - diag(moving.outflow), d, v)
            normal = np.linalg.solve(U[:, :p], np.hstack([X @ U[:, :p], U[:, p:]])).real
        except ValueError:  # LAPACK's failures, which are the method's own
            normal = np.full((p, len(d)), np.nan)
        return Pair(normal[:, :p], self.completed(normal[:, p:]))

    def iterates(self, state: Pair[Floats]) -> Mapping[str, Floats]:
        return state._asdict()


def _linearisation(Q: Floats, d: Floats, v: Floats) -> Floats:
    """The pencil (37) without its infinite eigenvalues. An eigenvector is z·x where v > 0, followed by x."""
    n, spread = len(Q), v > 0
    I = np.eye(n)
    rows = np.hstack([(I * d)[:, spread], -Q.T]) / np.where(spread, v, -d)[:, None]
    slopes = np.hstack([I[:, spread], np.zeros((n, n))])
    return np.vstack([rows[spread], np.where(spread[:, None], slopes, rows)])


class Eigenvectors(_Spectral):
    description = "eigenvectors of a linearisation, after Karandikar and Kulkarni (our reconstruction)"

    def _any_pair(self, Q: Floats, d: Floats, v: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        values, vectors = np.linalg.eig(_linearisation(Q, d, v))
        stable = np.argsort(values.real)[: self.p]
        return np.diag(values[stable]), vectors[-len(Q) :, stable].T


class SignFunction(_Spectral):
    description = "the matrix sign function, after Agapie and Sohraby (our reconstruction)"

    def _any_pair(self, Q: Floats, d: Floats, v: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        L = _linearisation(Q, d, v)
        I, parts = np.eye(len(L)), np.sort(np.linalg.eigvals(L).real)
        S = L - I * np.append(parts, parts[-1] + 2)[self.p - 1 : self.p + 1].mean()
        for _ in range(_MAX_SIGN_STEPS):
            before, S = S, (S + np.linalg.inv(S)) / 2
            if np.abs(S - before).max() <= 1e-14 * np.abs(S).max():
                break
        Z = np.linalg.svd(I - S)[0][:, : self.p]
        return (Z.T @ L @ Z).T, Z[-len(Q) :].T


class OrderedQz(_Spectral):
    description = "an ordered QZ decomposition of the linearisation (our reconstruction)"

    def _any_pair(self, Q: Floats, d: Floats, v: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
        from scipy.linalg import ordqz

        n, p = len(Q), self.p

        def leftmost(alpha: NDArray[Any], beta: NDArray[Any]) -> NDArray[np.bool_]:
            finite = np.argsort(np.abs(alpha) / np.abs(beta))[: n + (v > 0).sum()]
            return np.isin(np.arange(2 * n), finite[np.argsort((alpha / beta).real[finite])[:p]])

        A = np.block([[np.diag(d), -Q.T], [np.eye(n), np.zeros((n, n))]])
        S, T, *_, Z = ordqz(A, np.diag(np.append(v, np.ones(n))), sort=leftmost)
        return np.linalg.solve(T[:p, :p], S[:p, :p]).T, Z[n:, :p].T


class CayleyReduction(MotionAlgorithm, Reducing):
    description = "Cyclic Reduction after a Cayley transform, after Latouche and Nguyen (our reconstruction)"
    accurate = False

    def __init__(self, motion: Motion, settings: Settings) -> None:
        super().__init__(motion, settings)
        self.tol = settings.tolerance()
        if (flat := motion.v == 0).any():
            raise InputError(
                f"--algorithm ln needs a variance in every state, and state {flat.argmax()} has none"
            )

    def start(self, kind: M) -> Reduction[M]:
        phases = self.motion.phases
        V, D, outflow = (diag(like(kind, x).T) for x in (self.motion.v, self.motion.d, phases.outflow))
        Q = like(kind, phases.rates) - outflow
        return Reduction.of(V - D + Q, like(kind, 2) * (V - Q), V + D + Q, zeros(kind, self.p))

    def iterates(self, state: Reduction[M]) -> Mapping[str, M]:
        R = solve(-state.minus_B_hat.T, state.C0.T).T
        I = identity(R, self.p)
        return {"X": solve(R - I, R + I), "Psi": R[:, :0]}
