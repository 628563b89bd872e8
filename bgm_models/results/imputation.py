"""Predictions of the missing cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.results.areas import responses_of
from bgm_models.results.edges import check_share, summarise
from bgm_models.results.fit import MOST_DRAWS, Fit, all_fits, thin
from bgm_models.results.latent import membership, posterior_draws, variables_of
from bgm_models.results.series import MatrixFit
from custom_steps.distributions.copula import to_margin
from custom_steps.distributions.dynamic import gaps_of
from custom_steps.distributions.matrix_normal import condition_matrix
from custom_steps.distributions.responses import draw_responses
from custom_steps.distributions.thresholded import observe
from custom_steps.kernels.missing import draw_missing
from custom_steps.kernels.ranks import rank_columns, update_latent
from custom_steps.steps.latent_rows import LatentRows

CELLS_AT_ONCE = 20_000
LATENT_SWEEPS, LATENT_BURN_IN = 2, 50
MODE_NOTE = "The intervals take the mode's parameters as known, and so are too narrow."
COPULA_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the precision, and the margins are the empirical ones."
)
EMPTY_TIME_NOTE = "A time without any data stays missing; dlm.states gives its components."
EXPOSURE_NOTE = "A cell without an exposure stays missing; area_summary gives its risk."
LATENT_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the parameters."
)


@dataclass(frozen=True, repr=False)
class Imputation:
    """The data with its gaps filled, and how sure each filled cell is.

    Attributes
    ----------
    filled : DataFrame
        Every row of the data, as numbers. A missing cell has its posterior mean, or under a
        copula or a latent model its median, which is a value that the column really takes.
    cells : DataFrame
        One line for each missing cell: ``row``, ``column``, ``estimate``, ``sd``, and the
        ``lower`` and ``upper`` limits of its interval.
    coding : dict
        For each column that held text or categories, the number that stands for each level.
    notes : list of str
        Any approximations.
    """

    filled: pd.DataFrame
    cells: pd.DataFrame
    coding: dict[Any, dict[str, float]]
    notes: list[str]

    def __repr__(self) -> str:
        return f"Imputation of {len(self.cells)} cells; the whole table is .filled\n{self.cells}"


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
    check_share(interval, "interval")
    fit, rng = min(all_fits(result), key=lambda fit: fit.prefix), np.random.default_rng(random_seed)
    if not fit.data or names.Y not in fit.group("observed_data"):
        raise InputError("impute needs the result of a factory that was given rows.")
    if "shape" in fit.data:
        return _impute_matrices(MatrixFit.of(result, "impute", fit.data["model"]), interval, rng)
    if fit.data["model"] == "mcar":
        return _impute_areas(fit, interval, rng)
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


def _impute_areas(fit: Fit, interval: float, rng: np.random.Generator) -> Imputation:
    """Predict the missing responses whose exposure is known."""
    filled, tables = {}, []
    for name, family, values, exposure, predictors in responses_of(fit):
        gaps = values.isna().to_numpy() & ~np.isnan(exposure)
        draws = draw_responses(predictors[:, gaps], family, exposure[gaps], rng)
        summary = summarise(draws, interval, "estimate") | {"sd": draws.std(axis=0)}
        tables.append(pd.DataFrame({"row": values.index[gaps], "column": name, **summary}))
        filled[name] = values.fillna(pd.Series(summary["estimate"], values.index[gaps]))
    table, cells = pd.DataFrame(filled), pd.concat(tables, ignore_index=True)
    notes = fit.notes + [EXPOSURE_NOTE] * bool(table.isna().any(axis=None))
    return Imputation(
        table, cells[["row", "column", "estimate", "sd", "lower", "upper"]], {}, notes
    )


def _impute_matrices(series: MatrixFit, interval: float, rng: np.random.Generator) -> Imputation:
    """Predict the missing cells of matrices; in a series, those at the times that have data."""
    data, whole = series.data, series.fit.whole()
    if dynamic := "components" in whole.data:
        gaps, draws = gaps_of(data.values), series.missing
    else:
        gaps, samples = np.isnan(data.values), []
        means = (
            thin(whole.pooled(names.MU))
            if whole.has(names.MU)
            else [whole.group("constant_data")[names.MU].to_numpy()] * len(series.rows)
        )
        for mu, *precisions in zip(means, series.rows, series.columns, strict=True):
            parts = [np.empty(0)]
            for matrix in data.values[gaps.any(axis=(1, 2))]:
                mean, factor = condition_matrix(matrix - mu, *precisions)
                noise = solve_triangular(factor.T, rng.standard_normal(len(mean)))
                parts.append(mu[np.isnan(matrix)] + mean + noise)
            samples.append(np.concatenate(parts))
        draws = np.array(samples)
    summary, filled = (
        summarise(draws, interval, "estimate") | {"sd": draws.std(axis=0)},
        data.values.copy(),
    )
    filled[gaps] = summary["estimate"]
    table = series.tidy(data.times, {"value": filled}, exact=True)
    cells = table[gaps.ravel()].drop(columns="value").reset_index(drop=True).assign(**summary)
    empty_times = dynamic and not series.seen.all()
    return Imputation(table, cells, {}, whole.notes + [EMPTY_TIME_NOTE] * empty_times)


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
