"""What the shared code needs to know of `latent_ggm` and `latent_mixture`."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bgm_models import names
from bgm_models.factory import Factory
from bgm_models.inputs.moments import normal_scores
from bgm_models.latent.drift import drift_warnings
from bgm_models.latent.imputation import impute_latent
from bgm_models.latent.margins import margin_labels
from bgm_models.latent.mixed import Variable, count_levels
from bgm_models.latent.parameters import variables_of
from bgm_models.latent.report import classes_section
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit


class _LatentGgm(Factory):
    name = "latent_ggm"
    in_words = "a Bayesian latent Gaussian graphical model (Li, 2018)"
    costly_sweeps = True
    stores_inverse_as = names.CORRELATION
    fixable: tuple[str, ...] = names.SHARE, names.MARGINAL_VARIANCE
    dims: ClassVar = {
        names.Y: (names.ROW, names.NODE),
        names.MU: (names.NODE,),
        names.CORRELATION: matrix_dims(""),
        names.SIGMA: (names.CONTINUOUS,),
        names.LEVEL_WIDTH: (names.INNER_LEVEL,),
    }
    impute = staticmethod(impute_latent)

    def labels(self, data: dict[str, Any]) -> dict[str, Sequence[Any]]:
        return margin_labels([Variable.from_facts(facts) for facts in data["variables"]])

    def unitless(self, fit: Fit) -> np.ndarray:
        return count_levels(variables_of(fit)) > 0

    def comparable_rows(self, fit: Fit) -> np.ndarray:
        if "classes" in fit.data:
            return super().comparable_rows(fit)
        return normal_scores(fit.read(names.Y).to_numpy())

    def mean_precision(self, fit: Fit) -> np.ndarray:
        draws = fit.pooled(names.PRECISION)
        sd = np.ones(draws.shape[:2])
        if (continuous := ~self.unitless(fit)).any():
            sd[:, continuous] = fit.pooled(names.SIGMA)
        return (draws / (sd[:, None] * sd[:, :, None])).mean(axis=0)


class _LatentMixture(_LatentGgm):
    name = "latent_mixture"
    in_words = "a Bayesian mixture of latent Gaussian graphical models (Li, 2018)"
    dims: ClassVar = _LatentGgm.dims | {
        names.MU: (names.CLASS, names.NODE),
        names.SHARE: (names.POPULATION, names.CLASS),
        names.SHIFT: (names.POPULATION, names.NODE),
    }
    fixable = *_LatentGgm.fixable, names.APPARENT_SHARE, names.SHIFT_VARIANCE
    main_result = names.SHARE, "the classes' shares"
    report = staticmethod(classes_section)
    warnings = staticmethod(drift_warnings)

    def labels(self, data: dict[str, Any]) -> dict[str, Sequence[Any]]:
        own = {names.CLASS: data["classes"][0], names.POPULATION: data["populations"][0]}
        return super().labels(data) | own

    def trace_bytes(self, data: dict[str, Any]) -> float:
        # A sweep's time grows with a draw's size. Classes that are held settle in fewer of them.
        return 3e8 if data.get("new_site") else np.inf
