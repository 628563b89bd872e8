"""The rows by which `compare_networks` tests a `ggm` or a `copula_ggm`."""

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.gaussian.covariates import least_squares
from bgm_models.inputs.moments import normal_scores
from bgm_models.results.fit import Fit


def comparable_rows(fit: Fit) -> np.ndarray:
    """Return normal scores, free of any covariates.

    Every group gets them, since only some groups' rows may have been taken as Student t.
    """
    if names.SCATTER in fit.dataset("observed_data"):
        return _rows_with(fit.read(names.SCATTER).to_numpy(), fit.description.rows)
    values = fit.read(names.Y).to_numpy()
    if not fit.description.covariates:
        return normal_scores(values)
    covariates = fit.read(names.COVARIATES).to_numpy()
    if fit.description.is_ranked:  # they act on the latent values
        return least_squares(normal_scores(values), covariates)[1]
    return normal_scores(least_squares(values, covariates)[1])


def _rows_with(scatter: np.ndarray, count: int) -> np.ndarray:
    """Return rows that have just this scatter, as normal ones would.

    Any such rows are as good as others, so their seed is fixed.
    """
    if count <= len(scatter):
        raise InputError("To be compared, a Summary needs more rows than columns. Fit the rows.")
    noise = np.random.default_rng(0).normal(size=(count, len(scatter)))
    values, vectors = np.linalg.eigh(scatter)
    return np.linalg.qr(noise - noise.mean(axis=0))[0] @ (vectors * np.sqrt(values.clip(0))).T
