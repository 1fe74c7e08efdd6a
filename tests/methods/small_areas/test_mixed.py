"""Against the textbook formulas on dense matrices, and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from spatialdb.methods.neighbours import nearest
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.small_areas import effects
from spatialdb.methods.small_areas.effects import Autoregressive, Effects, Exponential
from spatialdb.methods.small_areas.families import Logistic, Normal, Poisson
from spatialdb.methods.small_areas.mixed import MixedModel
from spatialdb.methods.small_areas.prediction import AnalyticError, Population, bootstrap_error

pytestmark = pytest.mark.filterwarnings("ignore::spatialdb.errors.SpatialdbNote")
KINDS = {"independent": 0, "sar": 0.6, "exponential": 0.2}


def structure(kind, m):
    """The effects, and their correlation matrix as a function of their parameter."""
    points = np.random.default_rng(m).random((m, 2))
    weights = nearest(points, 4, 0) / 4
    if kind == "sar":
        root = lambda rho: np.eye(m) - rho * weights.toarray()  # noqa: E731
        return Autoregressive(m, Filter(weights)), lambda rho: np.linalg.inv(root(rho).T @ root(rho))
    if kind == "exponential":
        return Exponential(m, points), lambda scale: np.exp(-cdist(points, points) / scale)
    return Effects(m), lambda _: np.eye(m)


def survey(kind, family, m=30, each=5, method="ml"):
    """The last three areas have no sample."""
    generator, (own, correlation) = np.random.default_rng(2), structure(kind, m)
    area = np.repeat(np.arange(m - 3), each)
    x, ones = np.column_stack([np.ones(len(area)), generator.normal(size=len(area))]), np.ones(len(area))
    linear = x @ [0.2, 0.5] + 0.7 * own.draw(KINDS[kind], generator)[area]
    model = MixedModel(family.draw(ones, linear, ones, generator), x, area, own, family, method, ones)
    population = Population(np.column_stack([np.ones(m), generator.normal(0, 0.3, m)]), np.arange(m), np.ones(m))
    return model, population, correlation


@given(st.sampled_from(list(KINDS)), st.integers(6, 60), st.floats(0.01, 10))
def test_the_posterior_is_that_of_dense_algebra(kind, m, sigma2):
    (own, correlation), precisions = structure(kind, m), np.random.default_rng(m).integers(0, 4, m).astype(float)
    prior, found = sigma2 * correlation(KINDS[kind]), own.posterior(sigma2, KINDS[kind], precisions)
    dense = np.linalg.inv(np.linalg.inv(prior) + np.diag(precisions))
    assert_allclose(found.times(np.eye(m)), dense, atol=1e-9)
    assert_allclose(found.diagonal(), dense.diagonal())
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(np.eye(m) + prior * precisions)[1])


def slopes(function, at, step=1e-4):
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))])


@pytest.mark.parametrize("kind", ["sar", "exponential"])
def test_a_spatial_unit_model_has_the_dense_likelihood_and_mse(kind):
    model, population, correlation = survey(kind, Normal())
    fit, z, x = model.fit(), model.by_area.toarray().T, model.x
    best = np.array([fit.sigma2, fit.parameter if kind == "sar" else np.log(fit.parameter), fit.scale])

    def prior(at):
        return at[0] * correlation(at[1] if kind == "sar" else np.exp(at[1]))

    def covariance(at):
        return z @ prior(at) @ z.T + at[2] * np.eye(len(z))

    def shrinkage(at):
        return prior(at) @ z.T @ np.linalg.inv(covariance(at))

    def g1(at):
        return (prior(at) - shrinkage(at) @ z @ prior(at)).diagonal()

    def height(at):
        return stats.multivariate_normal.logpdf(model.y, x @ fit.solution.beta, covariance(at))

    assert height(best) == pytest.approx(fit.log_likelihood)
    assert_allclose(slopes(height, best), 0, atol=1e-4)
    precision, changes = np.linalg.inv(covariance(best)), slopes(covariance, best)
    of_beta = np.linalg.inv(x.T @ precision @ x)
    spent = precision @ x @ of_beta @ x.T @ precision
    projected = (precision - spent) @ changes
    spread = np.linalg.inv(np.einsum("kij,lji->kl", projected, projected) / 2)
    bias = -spread @ np.einsum("ij,kji->k", spent, changes) / 2
    gaps, moves = population.x - shrinkage(best) @ x, slopes(shrinkage, best)
    g3 = np.einsum("kl,kai,lai->a", spread, moves @ covariance(best), moves)
    curvature = np.einsum("kl,kla->a", spread, slopes(lambda at: slopes(g1, at), best)) / 2
    dense = g1(best) + (gaps @ of_beta * gaps).sum(axis=1) + g3 - curvature - bias @ slopes(g1, best)
    assert_allclose(AnalyticError(model, fit).of(population), dense, rtol=1e-5)


def test_a_spatial_poisson_model_maximises_the_dense_laplace_approximation():
    model, _, correlation = survey("sar", Poisson(), m=20)
    fit, z = model.fit(), model.by_area.toarray().T

    def height(at):
        precision = np.linalg.inv(at[0] * correlation(at[1]))

        def means(u):
            return np.exp(model.x @ at[2:] + z @ u)

        mode = optimize.root(lambda u: z.T @ (model.y - means(u)) - precision @ u, np.zeros(20), tol=1e-13).x
        volume = np.linalg.slogdet(np.eye(20) + np.linalg.solve(precision, z.T * means(mode) @ z))[1]
        return stats.poisson.logpmf(model.y, means(mode)).sum() - (mode @ precision @ mode + volume) / 2

    best = np.array([fit.sigma2, fit.parameter, *fit.solution.beta])
    assert height(best) == pytest.approx(fit.log_likelihood)
    assert_allclose(slopes(height, best), 0, atol=1e-4)


@pytest.mark.parametrize("family", [Normal(), Logistic(), Poisson()], ids=["normal", "logistic", "poisson"])
def test_analytic_and_bootstrap_errors_agree(family):
    model, population, _ = survey("independent", family, m=60, each=12)
    population, fit = replace(population, sizes=np.full(60, 40.0), holds_sample=True), model.fit()
    drawn = bootstrap_error(model, fit, population, 25, np.random.default_rng(0))
    assert AnalyticError(model, fit).of(population)[:57].mean() == pytest.approx(drawn[:57].mean(), rel=0.2)


def test_probes_barely_change_the_mse(monkeypatch):
    model, population, _ = survey("sar", Normal(), m=500, each=2, method="reml")
    fit = model.fit()
    exact = AnalyticError(model, fit).of(population)
    monkeypatch.setattr(effects, "EXACT_UP_TO", 0)
    probed = replace(model, effects=replace(model.effects))
    assert probed.effects.probes.count < 100
    assert_allclose(AnalyticError(probed, fit).of(population), exact, rtol=1e-3)
