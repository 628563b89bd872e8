"""The missing cells of matrices."""

import numpy as np
from scipy.linalg import solve_triangular

from bgm_models import names
from bgm_models.matrix.series import MatrixFit
from bgm_models.results.fit import Fit, thin
from bgm_models.results.imputation import Imputation
from bgm_models.results.intervals import summarise_predictions
from custom_steps.matrix.dynamic import gaps_of
from custom_steps.matrix.matrix_normal import condition_matrix

EMPTY_TIME_NOTE = "A time without any data stays missing; dlm.states gives its components."


def impute_matrices(fit: Fit, interval: float, rng: np.random.Generator) -> Imputation:
    """Predict the missing cells of matrices; in a series, those at the times that have data."""
    series = MatrixFit.of(fit.result, "impute", fit.description.model)
    data, whole = series.data, series.fit.whole()
    if dynamic := bool(whole.description.components):
        gaps, draws = gaps_of(data.values), series.missing
    else:
        gaps, samples = np.isnan(data.values), []
        means = thin(whole.pooled(names.MU))
        for mu, *precisions in zip(means, series.rows, series.columns, strict=True):
            parts = [np.empty(0)]
            for matrix in data.values[gaps.any(axis=(1, 2))]:
                mean, factor = condition_matrix(matrix - mu, *precisions)
                noise = solve_triangular(factor.T, rng.standard_normal(len(mean)))
                parts.append(mu[np.isnan(matrix)] + mean + noise)
            samples.append(np.concatenate(parts))
        draws = np.array(samples)
    summary = summarise_predictions(draws, interval)
    filled = data.values.copy()
    filled[gaps] = summary["estimate"]
    table = series.tidy(data.times, {"value": filled}, exact=True)
    cells = table[gaps.ravel()].drop(columns="value").reset_index(drop=True).assign(**summary)
    notes = [EMPTY_TIME_NOTE] if dynamic and not series.seen.all() else []
    return Imputation(table, cells, {}, whole.notes + notes)
