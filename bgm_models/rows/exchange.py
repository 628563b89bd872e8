"""What each row would look like in each group, if all groups had one latent network.

A symptom that is rarer in one group has weaker correlations there, even under one network. So
observed rows cannot be exchanged between groups, but latent ones can. They are drawn once, given
the ranks and a correlation matrix that all groups share. A row then takes the scores that a group's
own thresholds give it. In its own group those are just the observed scores.

A column whose margins differ by no more than chance is exchanged as it is, which needs no model.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator
from scipy import sparse, special, stats

from bgm_models.rows.comparable import Compared
from bgm_models.rows.covariates import least_squares
from custom_steps.copula.kernels import rank_columns, update_latent
from custom_steps.core.normal import draw_rows

SWEEPS = 100
MARGIN_LEVEL = 0.005  # of each of the two tests that a column's margins differ
COARSE = 0.1  # the share of a column's rows in one level, from which its thresholds matter


def _levels(column: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each known cell's level, and the levels' normal scores."""
    seen = ~np.isnan(column)
    level = np.unique(column[seen], return_inverse=True)[1]
    shares = np.bincount(level, weights[seen] + 1e-9)
    middles = (shares.cumsum() - shares / 2) / shares.sum()
    return level, special.ndtri(middles.clip(0.25 / len(level), 1 - 0.25 / len(level)))


def _scores(group: Compared) -> np.ndarray:
    """Return the weighted normal scores."""
    scores, weights = np.full(group.values.shape, np.nan), group.powers
    for j, column in enumerate(group.values.T):
        level, of_levels = _levels(column, weights)
        scores[~np.isnan(column), j] = of_levels[level]
    return scores


def _margins_differ(
    scores: np.ndarray, weights: np.ndarray, dealings: Iterable[np.ndarray]
) -> np.ndarray:
    """Say whose mean or spread differs between the true groups, which come first, beyond chance."""
    seen = np.tile(weights[:, None] * ~np.isnan(scores), 2)
    moments = np.nan_to_num(np.c_[scores, scores**2])
    moments, squares = seen * (moments - np.sum(seen * moments, axis=0) / seen.sum(axis=0)), []
    for member in dealings:
        groups = sparse.csr_array((np.ones(len(member)), (member, np.arange(len(member)))))
        squares.append(np.sum((groups @ moments) ** 2 / (groups @ seen + 1e-9), axis=0))
    freedom = groups.shape[0] - 1
    limit = np.mean(squares[1:], axis=0) * stats.chi2.isf(MARGIN_LEVEL, freedom) / freedom
    return np.any(np.reshape(squares[0] > limit + 1e-9, (2, -1)), axis=0)


def _is_coarse(column: np.ndarray) -> bool:
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    return bool(counts.max() > max(1, COARSE * counts.sum()))


def _covariates(group: Compared) -> np.ndarray:
    """Return them, centred; perhaps there are none."""
    x = np.empty((len(group.values), 0)) if group.covariates is None else group.covariates
    return x - group.powers @ x / len(x)


def _latent_rows(groups: Sequence[Compared], rng: Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each group's latent means and residuals, from a Gibbs sampler with one precision."""
    ranks, latent = zip(*(rank_columns(group.values) for group in groups), strict=True)
    roots = [np.sqrt(group.powers) for group in groups]
    designs = list(map(_covariates, groups))
    solvers = [np.linalg.pinv(x * root[:, None]) for x, root in zip(designs, roots, strict=True)]
    p, rows = len(latent[0]), sum(z.shape[1] for z in latent)
    precision, means = np.eye(p), [np.zeros(z.shape) for z in latent]
    for _ in range(SWEEPS):
        scatter = np.eye(p)
        for g, z in enumerate(latent):
            if designs[g].size:
                noisy = z * roots[g] + draw_rows(precision, roots[g].shape, rng).T
                means[g] = noisy @ solvers[g].T @ designs[g].T
            errors = (z - means[g]) * roots[g]
            scatter += errors @ errors.T
        sd = np.sqrt(np.diag(scatter) / rows)  # which ranks would let drift
        scale = np.linalg.inv(scatter / np.outer(sd, sd))
        precision = stats.wishart.rvs(rows + p + 1, (scale + scale.T) / 2, random_state=rng)
        for group, z, mean, rank in zip(groups, latent, means, ranks, strict=True):
            z /= sd[:, None]
            mean /= sd[:, None]
            weights = None if group.weights is None else group.powers
            update_latent(z, rank, precision, rng, mean, weights=weights)
    return [(mean.T, (z - mean).T) for z, mean in zip(latent, means, strict=True)]


def _thresholded(
    latent: np.ndarray, own: np.ndarray, column: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return the scores of latent values, by the thresholds between a column's ``own`` ones."""
    level, scores = _levels(column, weights)
    ordered, ends = np.sort(own[~np.isnan(column)]), np.bincount(level).cumsum()[:-1]
    return scores[np.searchsorted((ordered[ends - 1] + ordered[ends]) / 2, latent)]


def in_each_group(
    groups: Sequence[Compared], dealings: Iterable[np.ndarray], rng: Generator
) -> list[np.ndarray]:
    """Return all groups' rows once for each group, as normal scores less covariates' effects.

    ``dealings`` has each row's true group, and then some that are just as likely by chance.
    """
    fits = [least_squares(_scores(x), _covariates(x), x.powers) for x in groups]
    spreads = [np.nanstd(residuals, axis=0) for _, residuals in fits]
    spreads = [np.where(spread > 1e-9, spread, 1) for spread in spreads]
    pooled = np.vstack([fit[1] / spread for fit, spread in zip(fits, spreads, strict=True)])
    coarse = np.any([list(map(_is_coarse, x.values.T)) for x in groups], axis=0)
    if all(group.covariates is None for group in groups):
        weights = np.concatenate([group.powers for group in groups])
        scores = _scores(Compared(np.vstack([group.values for group in groups]), None, weights))
        apart = _margins_differ(scores, weights, dealings)
        pooled, coarse = np.where(apart, pooled, scores), coarse & apart
    if not coarse.any():
        return [pooled] * len(groups)
    drawn, versions, first = _latent_rows(groups, rng), [], 0
    residuals = np.vstack([errors for _, errors in drawn])
    for group, (means, _), (slopes, _), spread in zip(groups, drawn, fits, spreads, strict=True):
        # Another group's row borrows the covariates of one of this group's.
        own, lender = slice(first, first + len(means)), rng.integers(len(means), size=len(pooled))
        lender[own], first, version = np.arange(len(means)), own.stop, pooled.copy()
        latent, expected = means[lender] + residuals, slopes[0] + _covariates(group) @ slopes[1:]
        for j in np.flatnonzero(coarse):
            found = _thresholded(latent[:, j], latent[own, j], group.values[:, j], group.powers)
            version[:, j] = (found - expected[lender, j]) / spread[j]
        versions.append(np.where(np.isnan(pooled), np.nan, version))
    return versions
