"""Predictions of the missing cells."""

from typing import Any

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_fraction
from bgm_models.matrix.imputation import impute_matrices
from bgm_models.matrix.series import MatrixFit
from bgm_models.results.fit import all_fits
from bgm_models.results.imputation.outcome import Imputation
from bgm_models.results.imputation.rows import impute_rows
from bgm_models.spatial.imputation import impute_areas


def impute(result: Any, *, interval: float = 0.95, random_seed: Any = 0) -> Imputation:
    """Predict the missing cells, with intervals that include the uncertainty in the graph.

    For the copula and latent models this is an approximation, which its ``notes`` describe.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
        At most 1,000 evenly spaced draws are used. Intervals from a mode take its parameters as
        known, and so are too narrow.
    interval : float
        The probability within each equal-tailed interval.
    random_seed : int or Generator

    Returns
    -------
    Imputation
        With the completed table as ``filled``, and the intervals in ``cells``.

    Examples
    --------
    >>> impute(result).filled.shape
    (88, 5)
    """
    require_fraction(interval, "interval")
    fit, rng = min(all_fits(result), key=lambda fit: fit.prefix), np.random.default_rng(random_seed)
    if not fit.data or names.Y not in fit.dataset("observed_data"):
        raise InputError("impute needs the result of a factory that was given rows.")
    if fit.model in names.MATRIX_MODELS:
        return impute_matrices(MatrixFit.of(result, "impute", fit.model), interval, rng)
    if fit.model == "mcar":
        return impute_areas(fit, interval, rng)
    return impute_rows(fit, interval, rng)
