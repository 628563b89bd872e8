"""What the shared code needs to know of `ggm` and `copula_ggm`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.random import Generator

from bgm_models import names
from bgm_models.factory import Factory
from bgm_models.gaussian.answers import copula_answers
from bgm_models.gaussian.comparable import comparable_rows
from bgm_models.gaussian.copula_ggm import copula_ggm
from bgm_models.gaussian.covariates import read_design
from bgm_models.gaussian.evidence import ggm_evidence
from bgm_models.gaussian.ggm import from_table, ggm
from bgm_models.gaussian.imputation import impute_copula
from bgm_models.gaussian.mixture_mean import mixture_mean, sufficient_statistics
from bgm_models.gaussian.regression import is_regression, regression_draws
from bgm_models.gaussian.report import tails_section, weak_edges_warning
from bgm_models.gaussian.scores import copula_scores, ggm_scores
from bgm_models.inputs.moments import Summary
from bgm_models.inputs.tables import as_table
from bgm_models.modes.spike_slab import SpikeSlabSearch
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import gaussian_draws, impute_rows

REGRESSION_DIMS = {
    names.SLOPE: (names.COVARIATE, names.NODE),
    names.COVARIATES: (names.ROW, names.COVARIATE),
}


class _Rows(Factory):
    search = SpikeSlabSearch
    cautions = staticmethod(weak_edges_warning)
    comparable_rows = staticmethod(comparable_rows)

    def methods(self, fit: Fit) -> Iterator[str]:
        yield from super().methods(fit)
        if "covariates" in fit.data:
            covariates = ", ".join(str(name) for name, _ in fit.data["covariates"][0])
            yield f"The network is adjusted for {covariates}, by a regression within the model."
        if "robust" in fit.data:
            yield "To limit outliers' influence, rows were multivariate Student t."

    def report(self, fit: Fit) -> Iterator[str]:
        return tails_section(fit)

    def safe_facts(self, data: dict[str, Any]) -> dict[str, Any]:
        facts = super().safe_facts(data)
        if "covariates" in data:  # their names, without their levels and means
            facts["covariates"] = [[(name, None) for name, _ in data["covariates"][0]], []]
        return facts


class _Ggm(_Rows):
    name = "ggm"
    in_words = "a Bayesian Gaussian graphical model"
    independent_rows = has_log_likelihood = True
    fixable = (names.DF,)
    dims: ClassVar = REGRESSION_DIMS | {
        names.Y: (names.ROW, names.NODE),
        names.SCATTER: matrix_dims(""),
        names.COLUMN_SCALE: (names.NODE,),
        names.MU: (names.NODE,),
    }
    marginal_likelihood = staticmethod(ggm_evidence)
    log_scores = staticmethod(ggm_scores)

    def mean_precision(self, fit: Fit) -> np.ndarray:
        """Student t rows have the covariance K^-1 df / (df - 2), if they have one."""
        if "robust" not in fit.data or not fit.has(names.DF) or fit.pooled(names.DF).min() <= 2:
            return super().mean_precision(fit)
        factors = 1 - 2 / fit.pooled(names.DF)
        return np.tensordot(factors, fit.pooled(names.PRECISION), 1) / len(factors)

    def mixture_mean(self, fit: Fit) -> Callable[[], np.ndarray] | None:
        statistics = None if is_regression(fit) else sufficient_statistics(fit)
        return None if statistics is None else partial(mixture_mean, fit, *statistics)

    def impute(self, fit: Fit, interval: float, rng: Generator) -> Imputation:
        predict = regression_draws if is_regression(fit) else gaussian_draws
        return impute_rows(fit, interval, rng, predict)

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        if isinstance(table, Summary):
            return ggm(table, prior, standardize=standardize)
        table = as_table(table)
        return from_table(table, read_design(None, table), "robust" in data, prior, standardize)


class _CopulaGgm(_Rows):
    name = "copula_ggm"
    in_words = "a Bayesian Gaussian copula graphical model to the ranks (Hoff, 2007)"
    dims: ClassVar = REGRESSION_DIMS | {names.Y: (names.ROW, names.NODE)}
    cores_for_a_chain = 2
    impute = staticmethod(impute_copula)
    log_scores = staticmethod(copula_scores)
    answers = staticmethod(copula_answers)

    def unitless(self, fit: Fit) -> np.ndarray:
        return np.ones(len(fit.nodes), bool)

    def mean_precision(self, fit: Fit) -> np.ndarray:
        draws = fit.pooled(names.PRECISION)
        sd = np.array([np.sqrt(np.diag(np.linalg.inv(draw))) for draw in draws])
        return np.einsum("dij,di,dj->ij", draws, sd, sd) / len(draws)

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        return copula_ggm(table, prior)
