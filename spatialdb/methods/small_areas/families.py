"""The laws of a response, each with its canonical link. `exposure` counts the trials, or the units, in a row."""

from typing import TypeAlias

import numpy as np
from scipy import special

from spatialdb.methods.arrays import Floats


class Normal:
    def mean(self, linear: Floats) -> Floats:
        return linear

    def slope(self, linear: Floats) -> Floats:
        """Of the mean. It is also the variance of one trial, up to the scale."""
        return np.ones_like(linear)

    def draw(self, exposure: Floats, linear: Floats, variances: Floats, generator: np.random.Generator) -> Floats:
        return generator.normal(linear, np.sqrt(variances))


class Logistic:
    def mean(self, linear: Floats) -> Floats:
        return np.asarray(special.expit(linear))

    def slope(self, linear: Floats) -> Floats:
        return self.mean(linear) * self.mean(-linear)

    def log_density(self, y: Floats, exposure: Floats, linear: Floats) -> float:
        ways = special.gammaln(exposure + 1) - special.gammaln(y + 1) - special.gammaln(exposure - y + 1)
        return float((ways + y * linear - exposure * np.logaddexp(0, linear)).sum())

    def draw(self, exposure: Floats, linear: Floats, variances: Floats, generator: np.random.Generator) -> Floats:
        # An effective sample size need not be whole.
        trials = np.maximum(exposure.round(), 1)
        return np.asarray(generator.binomial(trials.astype(np.int64), self.mean(linear)) * exposure / trials)


class Poisson:
    def mean(self, linear: Floats) -> Floats:
        return np.exp(np.minimum(linear, 300))

    def slope(self, linear: Floats) -> Floats:
        return self.mean(linear)

    def log_density(self, y: Floats, exposure: Floats, linear: Floats) -> float:
        return float((y * (linear + np.log(exposure)) - exposure * self.mean(linear) - special.gammaln(y + 1)).sum())

    def draw(self, exposure: Floats, linear: Floats, variances: Floats, generator: np.random.Generator) -> Floats:
        return np.asarray(generator.poisson(exposure * self.mean(linear)), dtype=float)


Family: TypeAlias = Normal | Logistic | Poisson
