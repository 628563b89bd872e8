"""The missing cells of a table of rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.latent.parameters import membership, posterior_draws, variables_of
from bgm_models.results.fit import MOST_DRAWS, Fit, thin
from bgm_models.results.imputation.outcome import Imputation
from custom_steps.copula.distribution import to_margin
from custom_steps.copula.kernels import rank_columns, update_latent
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.thresholded import observe
from custom_steps.numerics.missing import draw_missing

CELLS_AT_ONCE = 20_000
LATENT_SWEEPS, LATENT_BURN_IN = 2, 50
MODE_NOTE = "The intervals take the mode's parameters as known, and so are too narrow."
COPULA_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the precision, and the margins are the empirical ones."
)
LATENT_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the parameters."
)


def impute_rows(fit: Fit, interval: float, rng: np.random.Generator) -> Imputation:
    """Predict the missing cells of a Gaussian, copula or latent model."""
    values, rows = fit.all_rows()
    discrete = fit.scale_free or fit.latent
    predict = _latent_draws if fit.latent else _copula_draws if discrete else _gaussian_draws
    member = np.array(fit.data.get("member", [0] * len(rows)))
    tails, summaries = [(1 - interval) / 2, (1 + interval) / 2], np.full((4, *values.shape), np.nan)
    for g, label in enumerate(fit.groups or [None]):
        parts, view = [np.empty((4, 0))], fit.within(label)
        for estimate, draws in predict(view, values[member == g], rng):
            limits = np.quantile(draws, tails, axis=0, method="nearest" if discrete else "linear")
            parts.append(np.array([estimate, draws.std(axis=0), *limits]))
        summaries[:, np.isnan(values) & (member == g)[:, None]] = np.hstack(parts)
    i, j = np.nonzero(np.isnan(values))
    columns = dict(zip(["estimate", "sd", "lower", "upper"], summaries[:, i, j], strict=True))
    if fit.latent:
        values = _decode(fit, values)
    values[i, j] = columns["estimate"]
    return Imputation(
        filled=pd.DataFrame(values, index=rows, columns=fit.nodes),
        cells=pd.DataFrame({"row": rows[i], "column": pd.Index(fit.nodes)[j], **columns}),
        coding=dict(fit.data["coding"]),
        notes=fit.notes
        + [COPULA_NOTE] * fit.scale_free
        + [LATENT_NOTE] * fit.latent
        + [MODE_NOTE] * fit.is_mode,
    )


def _thinned(fit: Fit, name: str) -> np.ndarray:
    draws = fit.pooled(name)
    if fit.is_mode:
        return np.broadcast_to(draws, (MOST_DRAWS, *draws.shape[1:]))
    return thin(draws)


def _gaussian_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the means and the draws of the missing cells, for a few rows at a time."""
    incomplete, scale = values[np.isnan(values).any(axis=1)], fit.scale
    parameters = list(zip(_thinned(fit, names.MU), _thinned(fit, names.PRECISION), strict=True))
    for rows in np.array_split(incomplete, np.isnan(incomplete).sum() // CELLS_AT_ONCE + 1):
        gaps, total, draws = np.isnan(rows), np.zeros(rows.shape), []
        for mu, precision in parameters:
            residuals, precision = np.ascontiguousarray((rows - mu) / scale), np.array(precision)
            total += mu + scale * draw_missing(residuals, precision, 0.0, rng)
            draws.append((mu + scale * draw_missing(residuals, precision, 1.0, rng))[gaps])
        yield total[gaps] / len(parameters), np.array(draws)


def _copula_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the medians and the draws of the missing cells."""
    gaps, (ranks, latent) = np.isnan(values), rank_columns(values)
    draws: list[np.ndarray] = []
    for precision in _thinned(fit, names.PRECISION) if gaps.any() else []:
        sd = np.sqrt(np.diag(np.linalg.inv(precision)))
        for _ in range(LATENT_SWEEPS if draws else LATENT_BURN_IN):
            update_latent(latent, ranks, precision * np.outer(sd, sd), rng)
        draws.append(latent.T[gaps])
    if draws:
        cells, column_of = np.array(draws), np.nonzero(gaps)[1]
        for j, column in enumerate(values.T):
            cells[:, column_of == j] = to_margin(cells[:, column_of == j], column)
        yield np.quantile(cells, 0.5, axis=0, method="nearest"), cells


def _decode(fit: Fit, codes: np.ndarray) -> np.ndarray:
    return np.column_stack([v.decode(x) for v, x in zip(variables_of(fit), codes.T, strict=True)])


def _latent_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the medians and the draws of the missing cells."""
    incomplete = np.isnan(values).any(axis=1)
    known, population = (membership(fit, x).member[incomplete] for x in ("classes", "populations"))
    values, rows = values[incomplete], None
    draws: list[np.ndarray] = []
    for margins, correlation, share in posterior_draws(fit) if len(values) else []:
        rows = rows or LatentRows(values, margins.levels, known, population)
        share = np.vstack([share, share.mean(axis=0)])  # for an empty row without a population
        for _ in range(LATENT_SWEEPS if draws else LATENT_BURN_IN):
            rows.update(margins, correlation, np.linalg.inv(correlation), share, rng)
        draws.append(_decode(fit, observe(rows.residuals, rows.labels, margins))[np.isnan(values)])
    if draws:
        yield np.quantile(draws, 0.5, axis=0, method="nearest"), np.array(draws)
