"""How well a result predicts new rows."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from bgm_models import names
from bgm_models.inputs.tables import read_new_rows
from bgm_models.results.fit import Fit, thin
from custom_steps.core.normal import rows_logp

LARGEST_ERROR = 0.1  # of a row's score, beyond which a plain average is not trusted
DRAWS_FOR_MOMENTS = 400
UNEVEN_NOTE = "For {:,} of {:,} rows a few draws dominated the average, so it tends to be too low."
STUDENT_NOTE = (
    "For {:,} of {:,} rows a few draws dominated the average, as happens with outliers or many "
    "columns. They have an approximation: a Student t for each cell given the earlier columns."
)


class Scores(NamedTuple):
    """Each row's log score, and the names of any approximations."""

    values: np.ndarray
    notes: list[str]


def read_rows(fit: Fit, frame: pd.DataFrame) -> np.ndarray:
    """Turn new rows into numbers, as the fitted ones were."""
    return read_new_rows(frame, fit.nodes, dict[Any, Any](fit.description.coding))


def log_average(log_densities: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each row's mean density over the draws, and whether a few dominate it.

    With weights w that sum to 1, its squared Monte Carlo error is about sum w^2 - 1 / draws.
    """
    table = np.array(list(log_densities))
    total = special.logsumexp(table, axis=0)
    squared_error = np.exp(2 * (table - total)).sum(axis=0) - 1 / len(table)
    return total - np.log(len(table)), squared_error > LARGEST_ERROR**2


class RowDraws(NamedTuple):
    """The draws that give a row its density: ``design @ coefficients`` is its mean."""

    coefficients: np.ndarray
    precisions: np.ndarray
    dfs: np.ndarray  # infinite for normal rows


def gaussian_scores(fit: Fit, frame: pd.DataFrame, rng: np.random.Generator) -> Scores:
    """Score rows that are normal given the draw."""
    means = fit.pooled(names.MU)[:, None]
    draws = RowDraws(means, fit.pooled(names.PRECISION), np.full(len(means), np.inf))
    return row_scores(read_rows(fit, frame), np.ones((len(frame), 1)), draws, fit.scale)


def row_scores(rows: np.ndarray, design: np.ndarray, draws: RowDraws, scale: np.ndarray) -> Scores:
    """Score rows that are normal or Student t given the draw, once divided by ``scale``."""
    rows, draws = rows / scale, draws._replace(coefficients=draws.coefficients / scale)
    scores, uneven = log_average(
        rows_logp(np.ascontiguousarray(rows - design @ b), np.array(precision), np.ones(1), df)
        for b, precision, df in zip(*draws, strict=True)
    )
    seen = ~np.isnan(rows)
    coefficients, precisions, dfs = (thin(x, DRAWS_FOR_MOMENTS) for x in draws)
    for cells in np.unique(seen[uneven], axis=0):
        alike = uneven & (seen == cells).all(axis=1)
        errors = (rows[np.ix_(alike, cells)] - design[alike] @ b[:, cells] for b in coefficients)
        roots = (marginal_root(precision, cells) for precision in precisions)
        scores[alike] = _student_scores(errors, roots, dfs)
    notes = [STUDENT_NOTE.format(uneven.sum(), len(rows))] if uneven.any() else []
    return Scores(scores - seen @ np.log(scale), notes)


def marginal_root(precision: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the lower triangular T for which T'T is the precision of some cells alone.

    Row j of T gives cell j's standardised residual on the earlier ones. The other cells are
    eliminated first, so no inverse is formed, which collinear columns would not survive.
    """
    order, others = np.r_[np.flatnonzero(~cells), np.flatnonzero(cells)[::-1]], np.sum(~cells)
    return np.linalg.cholesky(precision[np.ix_(order, order)])[others:, others:].T[::-1, ::-1]


def _student_scores(
    errors: Iterable[np.ndarray], roots: Iterable[np.ndarray], dfs: np.ndarray
) -> np.ndarray:
    """Return the sum over the cells of a Student t's log density, given the earlier cells.

    A draw gives a cell a residual e and a precision w. If w is gamma, and e given w is normal with
    variance in proportion to 1 / w, the mixture is t with 2 E(w)^2 / Var(w) degrees of freedom.
    With m = E(w e) / E(w), the cell is m from its centre, and its squared scale is
    (1 / u + E(w (e - m)^2)) / E(w). Here u is the row's weight, which is 1 for a normal row, and
    for a Student t row is integrated out on a grid in log u.
    """
    weights, first, second = [], np.zeros(1), np.zeros(1)
    for error, root in zip(errors, roots, strict=True):
        whitened = error @ root.T  # e sqrt(w)
        weights.append(np.diag(root) ** 2)
        first = first + whitened * np.diag(root) / len(dfs)
        second = second + whitened**2 / len(dfs)
    weight = np.mean(weights, axis=0)
    residual, df = first / weight, 2 / np.var(weights / weight, axis=0)

    def given(u: Any) -> np.ndarray:
        squared_scale = (1 / u + second - first * residual) / weight
        return stats.t.logpdf(residual, df, scale=np.sqrt(squared_scale)).sum(axis=1)

    if np.isinf(dfs).all():
        return given(1.0)
    # Were the cells normal, log u would lie about log(2 shape / (df + e'Ke)), with this variance.
    half, shape = thin(dfs, 50)[:, None] / 2, (dfs.mean() + len(weight)) / 2
    steps = np.linspace(-12, 12, 49) / np.sqrt(shape)
    grid = np.exp(steps)[:, None] * 2 * shape / (dfs.mean() + (first * residual).sum(axis=1))
    priors = (stats.gamma.logpdf(u, half, scale=1 / half) + np.log(u / len(half)) for u in grid)
    terms = [given(u[:, None]) + special.logsumexp(x, 0) for u, x in zip(grid, priors, strict=True)]
    return special.logsumexp(terms, axis=0) + np.log(steps[1] - steps[0])
