"""The spatial filter I - rho W: its interval, log-determinant and traces, with no dense matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse
from scipy.sparse import linalg

from spatialdb.errors import BadData, note
from spatialdb.methods.arrays import Floats, Sparse

EXACT_UP_TO = 2500
_PROBES = 64


@dataclass(frozen=True)
class Traces:
    """Of G = W (I - rho W)^-1."""

    g: float
    gg: float
    gtg: float


@dataclass
class Filter:
    weights: Sparse

    @property
    def n(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def interval(self) -> tuple[float, float]:
        """From the extreme real parts of the eigenvalues."""
        if self.n <= 400:
            parts = np.linalg.eigvals(self.weights.toarray()).real
        else:
            start = np.random.default_rng(0).random(self.n)
            ends = (linalg.eigs(self.weights, 1, which=end, v0=start, tol=1e-4, ncv=40)[0][0] for end in ("SR", "LR"))
            parts = np.array([end.real for end in ends]) * (1 + 1e-4)
        if not parts.min() < 0 < parts.max():
            raise BadData(
                "the weights have no cycle, so they carry no feedback", "Symmetrise them with derive_weights."
            )
        return 1 / parts.min(), 1 / parts.max()

    def factor(self, rho: float) -> linalg.SuperLU:
        matrix = sparse.csc_array(sparse.eye_array(self.n) - rho * self.weights)
        return linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    def log_determinant(self, rho: float) -> float:
        return float(np.log(np.abs(self.factor(rho).U.diagonal())).sum())

    def local_log_determinant(self, rho: float) -> Chebyshev:
        """A polynomial that matches it near rho, closely enough to be differentiated twice."""
        reach = 0.05 * min(rho - self.interval[0], self.interval[1] - rho)
        return Chebyshev.interpolate(np.vectorize(self.log_determinant), 6, domain=[rho - reach, rho + reach])

    def traces(self, rho: float, seed: int) -> Traces:
        factor = self.factor(rho)

        def both_ways(block: Floats) -> tuple[Floats, Floats]:
            return self.weights @ factor.solve(block), factor.solve(self.weights.T @ block, "T")

        if self.n <= EXACT_UP_TO:
            sums = np.zeros(3)
            for start in range(0, self.n, 256):
                block = np.eye(self.n, min(256, self.n - start), -start)
                forward, backward = both_ways(block)
                sums += [(block * forward).sum(), (forward * backward).sum(), (forward**2).sum()]
            return Traces(*sums)
        note(f"Standard errors use {_PROBES} random probes for the asymmetric part of one trace.")
        curve, generator = self.local_log_determinant(rho), np.random.default_rng(seed)
        asymmetry = np.mean(
            [(np.subtract(*both_ways(generator.choice([-1.0, 1.0], self.n))) ** 2).sum() for _ in range(_PROBES)]
        )
        g, gg = -float(curve.deriv()(rho)), -float(curve.deriv(2)(rho))
        return Traces(g, gg, gg + float(asymmetry) / 2)
