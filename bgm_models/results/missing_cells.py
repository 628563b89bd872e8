"""The missing cells of a table of rows."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.results.fit import MOST_DRAWS, Fit, thin
from bgm_models.results.imputation import Imputation
from custom_steps.numerics.missing import draw_missing

CELLS_AT_ONCE = 20_000
LATENT_SWEEPS, LATENT_BURN_IN = 2, 50
MODE_NOTE = "The intervals take the mode's parameters as known, and so are too narrow."


Predict = Callable[[Fit, np.ndarray, Generator], Iterator[tuple[np.ndarray, np.ndarray]]]
"""From a group's rows to the estimates and the draws of their missing cells, in parts."""


def impute_rows(
    fit: Fit,
    interval: float,
    rng: Generator,
    predict: Predict,
    *,
    discrete: bool = False,
    notes: Sequence[str] = (),
    decode: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Imputation:
    """Summarise the predictions; if ``discrete``, each limit is a value that was drawn.

    ``decode`` turns the stored table into the data's own values.
    """
    values, rows = fit.all_rows()
    member = np.array(fit.description.member or [0] * len(rows))
    tails, summaries = [(1 - interval) / 2, (1 + interval) / 2], np.full((4, *values.shape), np.nan)
    for g, label in enumerate(fit.groups or [None]):
        parts, view = [np.empty((4, 0))], fit.within(label)
        for estimate, draws in predict(view, values[member == g], rng):
            limits = np.quantile(draws, tails, axis=0, method="nearest" if discrete else "linear")
            parts.append(np.array([estimate, draws.std(axis=0), *limits]))
        summaries[:, np.isnan(values) & (member == g)[:, None]] = np.hstack(parts)
    i, j = np.nonzero(np.isnan(values))
    columns = dict(zip(["estimate", "sd", "lower", "upper"], summaries[:, i, j], strict=True))
    values = decode(values)
    values[i, j] = columns["estimate"]
    return Imputation(
        filled=pd.DataFrame(values, index=rows, columns=fit.nodes),
        cells=pd.DataFrame({"row": rows[i], "column": pd.Index(fit.nodes)[j], **columns}),
        coding={name: coding for name, coding in fit.description.coding if coding},
        notes=[*fit.notes, *notes, *([MODE_NOTE] if fit.is_mode else [])],
    )


def thinned(fit: Fit, name: str) -> np.ndarray:
    """Return evenly spaced draws of a variable; a mode's one value is repeated."""
    draws = fit.pooled(name)
    if fit.is_mode:
        return np.broadcast_to(draws, (MOST_DRAWS, *draws.shape[1:]))
    return thin(draws)


def gaussian_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the means and the draws of the missing cells, for a few rows at a time."""
    incomplete, scale = values[np.isnan(values).any(axis=1)], fit.scale
    parameters = list(zip(thinned(fit, names.MU), thinned(fit, names.PRECISION), strict=True))
    for rows in np.array_split(incomplete, np.isnan(incomplete).sum() // CELLS_AT_ONCE + 1):
        gaps, total, draws = np.isnan(rows), np.zeros(rows.shape), []
        for mu, precision in parameters:
            residuals, precision = np.ascontiguousarray((rows - mu) / scale), np.array(precision)
            total += mu + scale * draw_missing(residuals, precision, 0.0, rng)
            draws.append((mu + scale * draw_missing(residuals, precision, 1.0, rng))[gaps])
        yield total[gaps] / len(parameters), np.array(draws)
