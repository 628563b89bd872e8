"""What the shared code needs to know of `ggm` and `copula_ggm`."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.random import Generator

from bgm_models import names
from bgm_models.factory import Factory
from bgm_models.gaussian.copula_ggm import copula_ggm
from bgm_models.gaussian.evidence import ggm_evidence
from bgm_models.gaussian.ggm import ggm
from bgm_models.gaussian.imputation import impute_copula
from bgm_models.gaussian.mixture_mean import mixture_mean, sufficient_statistics
from bgm_models.gaussian.report import weak_edges_warning
from bgm_models.gaussian.scores import copula_scores
from bgm_models.modes.spike_slab import SpikeSlabSearch
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import gaussian_draws, impute_rows
from bgm_models.results.scores import gaussian_scores


class _Ggm(Factory):
    name = "ggm"
    independent_rows = has_log_likelihood = True
    search = SpikeSlabSearch
    dims: ClassVar = {
        names.Y: (names.ROW, names.NODE),
        names.SCATTER: matrix_dims(""),
        names.COLUMN_SCALE: (names.NODE,),
        names.MU: (names.NODE,),
    }
    marginal_likelihood = staticmethod(ggm_evidence)
    log_scores = staticmethod(gaussian_scores)
    cautions = staticmethod(weak_edges_warning)

    def mixture_mean(self, fit: Fit) -> Callable[[], np.ndarray] | None:
        statistics = sufficient_statistics(fit)
        return None if statistics is None else partial(mixture_mean, fit, *statistics)

    def impute(self, fit: Fit, interval: float, rng: Generator) -> Imputation:
        return impute_rows(fit, interval, rng, gaussian_draws)

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        return ggm(table, prior, standardize=standardize)


class _CopulaGgm(Factory):
    name = "copula_ggm"
    search = SpikeSlabSearch
    dims: ClassVar = {names.Y: (names.ROW, names.NODE)}
    impute = staticmethod(impute_copula)
    log_scores = staticmethod(copula_scores)
    cautions = staticmethod(weak_edges_warning)

    def unitless(self, fit: Fit) -> np.ndarray:
        return np.ones(len(fit.nodes), bool)

    def mean_precision(self, fit: Fit) -> np.ndarray:
        draws = fit.pooled(names.PRECISION)
        sd = np.array([np.sqrt(np.diag(np.linalg.inv(draw))) for draw in draws])
        return np.einsum("dij,di,dj->ij", draws, sd, sd) / len(draws)

    def rebuild(self, table: Any, prior: Any, data: dict[str, Any], standardize: bool) -> pm.Model:
        return copula_ggm(table, prior)
