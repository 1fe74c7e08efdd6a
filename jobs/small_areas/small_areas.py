import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from spatialdb.errors import BadArgument, BadData, a_few, note, warn
from spatialdb.methods.arrays import Floats
from spatialdb.methods.inference import wald_columns
from spatialdb.methods.regression.filter import Filter
from spatialdb.methods.small_areas.direct import benchmark_ratio, diagnostics, normality
from spatialdb.methods.small_areas.effects import Autoregressive, Effects, Exponential
from spatialdb.methods.small_areas.families import Family, Logistic, Normal, Poisson
from spatialdb.methods.small_areas.mixed import Fit, Method, MixedModel
from spatialdb.methods.small_areas.prediction import AnalyticError, Population, bootstrap_error
from spatialdb.runner import (
    Histogram,
    Input,
    Intervals,
    Limit,
    Map,
    Permutations,
    Results,
    Run,
    Scatter,
    Seed,
    Table,
    Weights,
    number,
)

from .._arguments import needed, only_for
from ..regression._shared import COEFFICIENTS, CRITERIA
from ._survey import OnSurvey, Survey

EXPONENTIAL_AREAS = Limit("exponential_areas", 2500, "Areas whose effects are correlated by distance.")
_FAMILIES: dict[str, Family] = {"logistic": Logistic(), "poisson": Poisson()}


class SmallAreas(OnSurvey):
    """Estimate a mean or a rate in areas whose own sample is small or empty, by borrowing from the others."""

    weights: Weights | None = None
    """Weights between the areas, for effects that follow a spatial autoregression."""
    locations: Annotated[str, Input(geometry="points", in_results=False)] | None = None
    """The areas' ids and shapes, for effects whose correlation fades exponentially with distance."""
    method: Method | None = None
    """How variances are estimated. By default reml; logistic and poisson use ml, by Laplace's approximation."""
    mse: Literal["analytic", "bootstrap"] = "analytic"
    """How the mean squared errors are estimated."""
    simulations: Annotated[Permutations, Field(description="The bootstrap samples.")] = 200
    benchmark: bool = False
    """Whether to add estimates rescaled so that their total is the direct one."""
    seed: Seed = None

    limits = (EXPONENTIAL_AREAS,)
    tables = (
        Table(
            "",
            "Each area's estimates.",
            {
                "n": number("The size of its sample, where it is known."),
                "direct": number("The estimate from its own sample alone."),
                "direct_variance": number("The sampling variance of that estimate."),
                "synthetic": number("The estimate from the regressors alone."),
                "effect": number("Its predicted effect, on the scale of the linear predictor."),
                "estimate": number("The model's estimate."),
                "mse": number("Its mean squared error."),
                "cv": number("The root of that error over the size of the estimate."),
                "benchmarked": number("With benchmark, the rescaled estimate."),
            },
            units_of="source",
            or_units_of="areas",
        ),
        replace(COEFFICIENTS, part="coefficients"),
    )
    statistics = CRITERIA | {
        "n": "The number of observations: sampled areas, or sampled units.",
        "unsampled": "The number of areas with no sample.",
        "sigma2_u": "The variance of the area effects, or of their innovations with weights.",
        "sigma2_e": "The variance of the units' errors.",
        "rho": "The autoregression of the area effects.",
        "range": "The distance, in metres, at which the correlation of two effects is 0.37.",
        "normality_of_effects": "A small p-value says that the effects are not normal, as the MSE assumes.",
        "normality_of_residuals": "A small p-value says that the errors are not normal, as the MSE assumes.",
        "goodness_of_fit": "A small p-value says that model and direct estimates differ by more than their errors.",
        "direct_slope": "The slope of direct on model estimates: far from 1, the model is biased.",
        "mse_ratio": "The median of an area's MSE over its direct variance: below 1 is a gain.",
        "benchmark_ratio": "The direct total over the model's: far from 1, the model is biased.",
    }
    figures = (
        Map("Estimates", "estimate"),
        Scatter("Direct against model estimates", "estimate", "direct", line="identity", linked=True),
        Map("Coefficient of variation", "cv"),
        Histogram("Area effects", "effect"),
        Intervals("Coefficients", ("term",), part="coefficients"),
    )

    def run(self, run: Run) -> Results:
        self._check()
        survey = self.survey(run)
        direct, ids = survey.direct, survey.areas.unit_ids
        unsampled = int(np.isnan(direct.mean).sum())
        columns = {"id": ids, "n": direct.n, "direct": direct.mean, "direct_variance": direct.variance}
        counts = {"n": len(survey.y), "unsampled": unsampled}
        if self.model == "direct":
            if lacking := int(np.isnan(direct.variance).sum()):
                warn(f"{lacking} areas have fewer than 2 sampled units, so their variance is NULL.")
            return Results({"": columns | _with_errors(direct.mean, direct.variance)}, counts)
        if unsampled:
            note(f"{unsampled} areas have no sample, so their estimates rest on the model alone.")
        modelled, coefficients, statistics = self._modelled(run, survey)
        self._warn_of_proportions(survey, modelled["estimate"])
        statistics |= diagnostics(direct, modelled["estimate"], modelled["mse"])
        if survey.sizes is not None:
            statistics["benchmark_ratio"] = ratio = benchmark_ratio(direct, modelled["estimate"], survey.sizes)
            if self.benchmark and not 0 < ratio < math.inf:
                raise BadData("the direct total and the model's differ in sign", "They cannot be benchmarked.")
            modelled |= {"benchmarked": ratio * modelled["estimate"]} if self.benchmark else {}
        return Results({"": columns | modelled, "coefficients": coefficients}, counts | statistics)

    def _check(self) -> None:
        is_fay_herriot, is_counted = self.model.endswith("fay_herriot"), self.model in _FAMILIES
        only_for(self, is_fay_herriot, "Fay-Herriot models", "variance")
        only_for(self, not is_fay_herriot, "models on sampled units", "areas")
        if self.model in ("unit", "direct"):
            needed(self.areas, "areas", f"model {self.model!r}")
        only_for(self, self.areas, "a source of units, with areas", "area", "weight", "areas_size")
        only_for(self, not self.areas, "a source of areas", "size", "exposure")
        only_for(self, is_counted, "the models logistic and poisson", "exposure")
        only_for(self, self.model != "direct", "a model", "x", "weights", "locations", "method", "mse", "benchmark")
        only_for(
            self, self.model != "fay_herriot", "spatial models, such as spatial_fay_herriot", "weights", "locations"
        )
        only_for(self, not self.weights, "a model without weights", "locations")
        only_for(self, self.mse == "bootstrap", "mse => 'bootstrap'", "simulations")
        if self.model == "spatial_fay_herriot":
            needed(self.weights or self.locations, "weights", "without locations, spatial_fay_herriot")
        if self.benchmark:
            needed(self.size or self.areas_size, "areas_size" if self.areas else "size", "benchmarking")
        if (self.method == "moments" and self.model != "fay_herriot") or (self.method == "reml" and is_counted):
            raise BadArgument(f"method {self.method!r} does not suit model {self.model!r}", "Leave it out.")
        if self.simulations < 2:
            raise BadArgument("the bootstrap needs at least 2 simulations", "Use a few hundred.")

    def _effects(self, run: Run, survey: Survey) -> Effects:
        ids = survey.areas.unit_ids
        if self.weights:
            if absent := run.task.weights[self.weights]["units"] - len(ids) if run.group is None else 0:
                warn(
                    f"The weights have {absent} more units than there are areas, and were restandardised without them."
                )
            return Autoregressive(len(ids), Filter(run.weights(self.weights, of=survey.areas), "exact"))
        if not self.locations:
            return Effects(len(ids))
        run.check_limit(EXPONENTIAL_AREAS, len(ids), "Use weights, which have no limit.")
        located = run.input("locations")
        places = pd.Index(located.ids.astype(str)).get_indexer(ids.astype(str))
        if (places < 0).any() or not np.ptp(located.points[places], axis=0).any():
            raise BadData(f"locations lacks a place for areas {a_few(ids[places < 0])}", "Give each its own shape.")
        return Exponential(len(ids), located.points[places])

    def _fitted(self, run: Run, survey: Survey, x: Floats) -> tuple[MixedModel, Fit]:
        family, counts = _FAMILIES.get(self.model, Normal()), np.bincount(survey.area)
        if np.count_nonzero(counts) < 3 or (self.model == "unit" and counts.max() < 2):
            raise BadData(
                "the sample cannot tell area effects from other variation",
                "It needs at least 3 sampled areas and, for the model unit, some with several units.",
            )
        if self.model == "unit" and np.linalg.lstsq(x, survey.y)[1].sum() < 1e-22 * survey.y @ survey.y:
            raise BadData("the regressors fit y exactly", "Remove the one that y was computed from.")
        method = self.method or ("reml" if isinstance(family, Normal) else "ml")
        variances = survey.direct.variance[survey.area] if self.variance else None
        model = MixedModel(
            survey.y, x, survey.area, self._effects(run, survey), family, method, survey.exposure, variances
        )
        fit = model.fit()
        if fit.searched[0] < 1e-7 and model.effects.term:
            # With no variance the spatial parameter means nothing.
            model = replace(model, effects=Effects(model.effects.count))
            fit = model.fit()
        if fit.sigma2 == 0:
            warn("The variance of the area effects was estimated at zero: estimates rest on the regressors alone.")
        if fit.is_on_edge:
            warn(f"{model.effects.term} is on the edge of its interval, and the MSE takes it as known.")
        if not fit.converged:
            warn("The fit did not converge.")
        return model, fit

    def _modelled(self, run: Run, survey: Survey) -> tuple[dict[str, Floats], dict[str, Any], dict[str, Any]]:
        # Orthogonal regressors lose no digits, whatever their scale.
        basis = np.linalg.inv(np.linalg.qr(survey.design.matrix / math.sqrt(len(survey.y)), mode="r"))
        model, fit = self._fitted(run, survey, survey.design.matrix @ basis)
        population, solved = replace(survey.population, x=survey.population.x @ basis), fit.solution
        estimates = population.means(model, solved.beta, solved.effects)
        columns = {"synthetic": population.synthetic(model, solved.beta), "effect": solved.effects}
        columns |= _with_errors(estimates, self._errors(run, model, fit, population))
        errors = np.sqrt((basis @ solved.covariance @ basis.T).diagonal())
        coefficients = {"term": survey.design.terms, **wald_columns(basis @ solved.beta, errors)}
        return columns, coefficients, self._statistics(model, fit)

    def _errors(self, run: Run, model: MixedModel, fit: Fit, population: Population) -> Floats:
        if self.mse == "bootstrap":
            return bootstrap_error(model, fit, population, self.simulations, run.generator())
        errors = AnalyticError(model, fit).of(population)
        if negative := int((errors < 0).sum()):
            warn(f"The analytic MSE came out negative in {negative} areas, where it is NULL. Use mse => 'bootstrap'.")
        return np.where(errors < 0, np.nan, errors)

    def _statistics(self, model: MixedModel, fit: Fit) -> dict[str, Any]:
        solved, n, height = fit.solution, len(model.y), fit.log_likelihood
        variances = {"sigma2_u": fit.sigma2} | ({"sigma2_e": fit.scale} if model.has_scale else {})
        variances |= {model.effects.term: fit.parameter} if model.effects.term else {}
        count, precisions = len(solved.beta) + len(variances), model.by_area @ solved.weights
        criteria = {"log_likelihood": height, "aic": 2 * (count - height), "bic": count * math.log(n) - 2 * height}
        sampled = precisions > 0
        # Shrinkage narrows some effects and residuals more than others, so each is scaled by its own spread.
        inflation = np.sqrt(1 + fit.sigma2 * precisions)
        effects = (solved.effects * inflation)[sampled] / np.sqrt(precisions[sampled])
        tests = {"normality_of_effects": normality(effects)}
        if model.has_scale:
            tests["normality_of_residuals"] = normality(model.y - model.x @ solved.beta - solved.effects[model.area])
        return variances | criteria | tests

    def _warn_of_proportions(self, survey: Survey, estimates: Floats) -> None:
        """A linear model can leave the interval that its data lie in."""
        if self.areas and self.x and self.model in _FAMILIES and len(survey.population.area) == len(estimates):
            warn("areas has one row for each area, but this model is not linear: means of x give biased estimates.")
        rates = survey.y / survey.exposure
        is_proportion = self.model != "poisson" and np.mean((rates >= 0) & (rates <= 1)) >= 0.95
        for name, values in (("direct", survey.direct.mean), ("model", estimates)) if is_proportion else ():
            if (outside := (values < 0) | (values > 1)).any():
                warn(
                    f"{self.y} looks like a proportion, but {outside.sum()} {name} estimates are outside [0, 1] "
                    f"(ids {a_few(survey.areas.unit_ids[outside])}). The model logistic keeps within it."
                )


def _with_errors(estimates: Floats, mse: Floats) -> dict[str, Floats]:
    return {"estimate": estimates, "mse": mse, "cv": np.sqrt(mse) / np.abs(np.where(estimates != 0, estimates, np.nan))}
