"""What the shared code needs to know of `latent_ggm` and `latent_mixture`."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bgm_models import names
from bgm_models.factory import Factory
from bgm_models.inputs.moments import normal_scores
from bgm_models.latent.classes import population_parts
from bgm_models.latent.drift import drift_warnings
from bgm_models.latent.imputation import impute_latent
from bgm_models.latent.margins import margin_labels
from bgm_models.latent.mixed import Variable, count_levels
from bgm_models.latent.parameters import membership, posterior_mean, variables_of
from bgm_models.latent.report import classes_section, unlabelled_counts
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit
from bgm_models.results.predictability import Answers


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

    def answers(self, fit: Fit) -> Answers | None:
        variables, codes = variables_of(fit), fit.read(names.Y).to_numpy()
        linear = np.array([not (v.levels or v.quantiles or v.knots) for v in variables])
        if linear.all():
            return None
        values = np.column_stack([v.decode(x) for v, x in zip(variables, codes.T, strict=True)])
        return Answers(values, *self._profiles(fit), linear)

    def _profiles(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' latent means over the standard deviations, and how often each occurs."""
        return np.zeros((1, len(fit.nodes))), np.ones(1)

    def safe_facts(self, data: dict[str, Any]) -> dict[str, Any]:
        numbered = [Variable(x["name"], list(range(len(x["levels"])))) for x in data["variables"]]
        return super().safe_facts(data) | {"variables": [v.facts() for v in numbered]}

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
    kept_summaries = drift_warnings, population_parts, unlabelled_counts

    def labels(self, data: dict[str, Any]) -> dict[str, Sequence[Any]]:
        own = {names.CLASS: data["classes"][0], names.POPULATION: data["populations"][0]}
        return super().labels(data) | own

    def _profiles(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        if not (fit.has(names.MU) and fit.has(names.SHARE)):
            return super()._profiles(fit)
        margins, _, share = posterior_mean(fit)
        rows = np.bincount(membership(fit, "populations").member + 1, minlength=len(share) + 1)[1:]
        # Unless populations are shifted, they share their classes' means.
        counts = (rows[:, None] * share).reshape(-1, len(margins.mean)).sum(axis=0)
        return margins.mean / margins.sd, counts / counts.sum()

    def safe_facts(self, data: dict[str, Any]) -> dict[str, Any]:
        return super().safe_facts(data) | {x: data[x][:1] for x in ("classes", "populations")}

    def warnings(self, fit: Fit) -> list[str]:
        return drift_warnings(fit)

    def trace_bytes(self, data: dict[str, Any]) -> float:
        # A sweep's time grows with a draw's size. Classes that are held settle in fewer of them.
        return 3e8 if data.get("new_site") else np.inf
