"""The missing cells of `ggm`, `copula_ggm` and `joint_ggm`."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from bgm_models import names
from bgm_models.gaussian.regression import covariates_of, is_regression, regression_draws
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import (
    LATENT_BURN_IN,
    LATENT_SWEEPS,
    gaussian_draws,
    impute_rows,
    thinned,
)
from custom_steps.copula.distribution import score_table, to_margin
from custom_steps.copula.kernels import rank_columns, update_latent

COPULA_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the precision, and the margins are the empirical ones."
)


def _copula_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the medians and the draws of the missing cells."""
    gaps, (ranks, latent) = np.isnan(values), rank_columns(values)
    draws: list[np.ndarray] = []
    design = covariates_of(fit, len(values))
    slopes = thinned(fit, names.SLOPE) if design.shape[1] else None
    for at, precision in enumerate(thinned(fit, names.PRECISION) if gaps.any() else []):
        means = None if slopes is None else slopes[at].T @ design.T
        sd = np.sqrt(np.diag(np.linalg.inv(precision)))
        for _ in range(LATENT_SWEEPS if draws else LATENT_BURN_IN):
            update_latent(latent, ranks, precision * np.outer(sd, sd), rng, means)
        draws.append(latent.T[gaps])
    if draws:
        cells, column_of = np.array(draws), np.nonzero(gaps)[1]
        for j, column in enumerate(values.T):
            scores = cells[:, column_of == j]
            if slopes is not None:
                observed = design[~gaps[:, j]] @ slopes[..., j].mean(axis=0)
                scores = np.interp(scores, *score_table(observed))
            cells[:, column_of == j] = to_margin(scores, column)
        yield np.quantile(cells, 0.5, axis=0, method="nearest"), cells


def impute_cells(fit: Fit, interval: float, rng: Generator) -> Imputation:
    """Predict the missing cells; under a copula, as values that their columns take."""
    if fit.description.is_ranked:
        return impute_rows(fit, interval, rng, _copula_draws, discrete=True, notes=[COPULA_NOTE])
    predict = regression_draws if is_regression(fit) else gaussian_draws
    return impute_rows(fit, interval, rng, predict)
