"""The regressors, and least squares on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spatialdb.errors import BadData, a_few
from spatialdb.methods.arrays import Array, Floats


@dataclass(frozen=True)
class Design:
    terms: list[str]
    matrix: Floats

    @classmethod
    def of(cls, columns: Mapping[str, Array], n: int) -> "Design":
        """An intercept, the numeric columns, and a dummy for each level of a text column but its first."""
        terms, vectors = ["intercept"], [np.ones(n)]
        for name, values in columns.items():
            if values.dtype.kind == "f":
                terms.append(name)
                vectors.append(values)
                continue
            levels = np.unique(values)[1:]
            if not 0 < len(levels) < min(n, 1000):
                raise BadData(f"{name} has {len(levels) + 1} levels", "A categorical regressor needs from 2 to 1,000.")
            terms += [f"{name}={level}" for level in levels]
            vectors += [values == level for level in levels]
        design = cls(terms, np.column_stack(vectors).astype(float))
        design.require_identified()
        return design

    def require_identified(self) -> None:
        n, k = self.matrix.shape
        if n < k + 3:
            raise BadData(f"{n} rows are too few for {k} terms", f"The model needs at least {k + 3}.")
        norms = np.linalg.norm(self.matrix, axis=0)
        _, singular, directions = np.linalg.svd(np.linalg.qr(self.matrix / np.where(norms > 0, norms, 1), mode="r"))
        if singular[-1] < 1e-10:
            involved = np.abs(directions[singular < 1e-10]).max(axis=0) > 1e-6
            raise BadData(
                f"these terms are collinear: {a_few(np.array(self.terms)[involved], 12)}", "Drop one of them."
            )


@dataclass(frozen=True)
class LeastSquares:
    """A QR factorisation, reused for several responses."""

    q: Floats
    r: Floats

    @classmethod
    def on(cls, x: Floats) -> "LeastSquares":
        return cls(*linalg.qr(x, mode="economic"))

    def coefficients(self, y: Floats) -> Floats:
        return np.asarray(linalg.solve_triangular(self.r, self.q.T @ y))

    def residuals(self, y: Floats) -> Floats:
        return y - self.q @ (self.q.T @ y)

    def unscaled_covariance(self) -> Floats:
        inverse = linalg.solve_triangular(self.r, np.eye(len(self.r)))
        return np.asarray(inverse @ inverse.T)
