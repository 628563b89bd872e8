"""The R-squared of each observed column on the others, also where the graph joins latent values.

For columns with correlations C it is 1 - 1 / (C^-1)_jj. An answer that is an increasing function
g_j(Z_j) of a standard normal one has the expansion g_j(z) = sum_m a_jm He_m(z) / sqrt(m!) in
Hermite polynomials, and by Mehler's formula

    Cov(g_j(Z_j), g_k(Z_k)) = sum_{m >= 1} a_jm a_km r_jk^m,

where r is the latent correlation. If covariates or classes shift the latent values, each *profile*
of shifts has its own a, and the products are averaged: that is the covariance of the residuals.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from bgm_models import names
from bgm_models.results.answers import answers_of
from bgm_models.results.fields import implied_covariances
from bgm_models.results.fit import Fit, thin
from bgm_models.results.kept import kept

TERMS, NEGLIGIBLE = 30, 1e-4
FEWEST_CELLS, STEP = 3, 0.03  # in one step of a margin; its width in normal scores
WORK, FEWEST_DRAWS = 2e9, 250  # the draws that are used times the cube of the nodes
CELLS_AT_ONCE = 200_000
NOTE = (
    "Predictability is an approximation: it is the R-squared that the latent correlations imply "
    "for the observed answers, with each column's distribution taken as known."
)
FIELD_NOTE = (
    "Predictability is an approximation: it is the R-squared in rows simulated from the fit."
)


def _steps(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column as a staircase: the share of the cells below each step, and its height.

    Each level is the mean of at least `FEWEST_CELLS` cells, so that none can be read back.
    """
    cells = np.sort(column[~np.isnan(column)])
    n, least = len(cells), min(FEWEST_CELLS, len(cells) // 2)
    ranks = np.clip(np.flatnonzero(np.diff(cells)) + 1, least, n - least)
    starts = [0]
    for rank in ranks[np.unique(special.ndtri(ranks / n) // STEP, return_index=True)[1]]:
        if rank - starts[-1] >= least:
            starts.append(rank)
    levels = np.add.reduceat(cells, starts) / np.diff([*starts, n])
    return np.array(starts[1:]) / n, np.diff(levels)


def _coefficients(column: np.ndarray, shifts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a_m sqrt(weight) by term and profile, for a residual variance of 1.

    With steps of height h at the latent values t, a_m = sum h phi(t) He_{m-1}(t) / sqrt(m!).
    """
    below, heights = _steps(column)
    found = np.zeros((TERMS, len(shifts)))
    if not heights.any():
        return found
    grid = np.linspace(shifts.min() - 6, shifts.max() + 6, 600)
    t = np.interp(below, special.ndtr(grid[:, None] - shifts) @ weights, grid) - shifts[:, None]
    earlier, term = 0.0, stats.norm.pdf(t)  # phi(t) He_m(t) / sqrt(m!), by its recurrence
    for m in range(TERMS):
        found[m] = term @ heights / np.sqrt(m + 1)
        earlier, term = term, (t * term - np.sqrt(m) * earlier) / np.sqrt(m + 1)
    above = special.ndtr(-t)
    variances = above @ np.diff(np.r_[0, heights.cumsum()] ** 2) - (above @ heights) ** 2
    return found * np.sqrt(weights / (weights @ variances))


@kept
def hermite_terms(fit: Fit) -> np.ndarray | None:
    """Return matrices A_m for which A_m' A_m is the mean of a_m a_m'; None if nothing is latent.

    If there are groups, each has its own, along a second axis.
    """
    if not (fit.description.groups and fit.description.is_ranked and fit.has(names.PRECISION)):
        return _terms_of(fit)
    each = (_terms_of(replace(fit, chosen_group=g)) for g in range(len(fit.description.groups)))
    terms = [x for x in each if x is not None]
    most = max(x.shape[1] for x in terms)
    return np.stack([np.pad(x, [(0, 0), (0, most - x.shape[1]), (0, 0)]) for x in terms], axis=1)


def _terms_of(fit: Fit) -> np.ndarray | None:
    if not fit.has(names.PRECISION) or (answers := answers_of(fit)) is None:
        return None
    values, shifts, weights, linear = answers
    terms = np.zeros((TERMS, *shifts.shape))
    terms[0][:, linear] = np.sqrt(weights)[:, None]
    for j in np.flatnonzero(~linear):
        terms[..., j] = _coefficients(values[:, j], shifts[:, j], weights)
    # The triangular factor has the same products, and shows no profile.
    return np.asarray(np.linalg.qr(terms, mode="r"))


def _observed_correlations(precision: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Sum Mehler's series, as far as the largest latent correlation needs."""
    latent, each = np.linalg.inv(precision), np.arange(precision.shape[-1])
    sd = np.sqrt(latent[..., each, each])
    latent /= sd[..., None] * sd[..., None, :]
    latent[..., each, each] = 0
    needed = np.count_nonzero(np.abs(latent).max() ** np.arange(len(products)) > NEGLIGIBLE)
    observed = np.zeros(latent.shape)
    for product in products[:needed][::-1]:
        observed += product
        observed *= latent
    observed[..., each, each] = 1
    return observed


def has_predictability(fit: Fit) -> bool:
    """Say whether the result gives the nodes a joint distribution."""
    return fit.has(names.PRECISION) or (fit.has(names.INTERACTION) and fit.has(names.THRESHOLD))


def predictability_draws(fit: Fit) -> np.ndarray:
    """Return it by draw and node, averaged over any groups. Large graphs use fewer draws."""
    if fit.description.levels:
        covariances = implied_covariances(fit)
        return 1 - 1 / np.diagonal(covariances * np.linalg.inv(covariances), axis1=1, axis2=2)
    precision, p = fit.pooled(names.PRECISION), len(fit.nodes)
    precision = thin(precision, max(int(WORK / p**3), FEWEST_DRAWS))
    precision, terms, parts = (
        precision if fit.groups else precision[:, None],
        hermite_terms(fit),
        [],
    )
    products = None if terms is None else terms.mT @ terms
    if products is not None and fit.chosen_group is not None:
        products = products[:, fit.chosen_group]
    for some in np.array_split(precision, min(precision.size // CELLS_AT_ONCE + 1, len(precision))):
        root = np.sqrt(np.diagonal(some, axis1=2, axis2=3))
        # With a diagonal of 1, a correlation matrix and its precision give the same formula.
        unit = some / (root[..., None] * root[..., None, :])
        unit = unit if products is None else _observed_correlations(unit, products)
        parts.append(np.mean(1 - 1 / np.diagonal(np.linalg.inv(unit), axis1=2, axis2=3), axis=1))
    return np.concatenate(parts)


def predictability_notes(fit: Fit) -> list[str]:
    """Name the approximation, if there is one."""
    return [FIELD_NOTE] if fit.description.levels else [NOTE] if fit.unitless.any() else []
