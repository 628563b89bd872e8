"""How much clusters and weights reduce what the rows tell.

A *design effect* is an estimate's variance, over what it would be in a simple random sample of as
many rows. Both are sandwich estimates, from each row's influence on the estimate. They are taken on
normal scores, so that no wild cell decides them.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special, stats

from bgm_models.inputs.moments import normal_scores
from bgm_models.rows.covariates import least_squares
from custom_steps.core.normal import to_correlation

TAIL = 2.5  # standard errors, beyond which as many pairs are to err as the normal law says
RIDGE = 0.01


class Effects(NamedTuple):
    """Those of one group."""

    pairs: np.ndarray
    """Of each partial correlation."""
    coefficients: np.ndarray
    """Of each column's mean and slopes."""
    hidden: float
    """The share of the information on an edge that gaps and ties hide, for most pairs at most."""
    totals: np.ndarray
    """By cluster, the summed influence on some of the pairs."""


def _hidden_share(values: np.ndarray, inflation: np.ndarray, ranked: bool) -> float:
    """Return `Effects.hidden`, given each column's variance over its variance given the others."""
    shown = np.mean(~np.isnan(values), axis=0)
    for j, column in enumerate(values.T if ranked else ()):
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        densities = stats.norm.pdf(special.ndtri(np.r_[0, counts.cumsum()] / counts.sum()))
        kept = np.sum(np.diff(densities) ** 2 * counts.sum() / counts)  # of the latent variance
        shown[j] *= kept / (kept + inflation[j] * (1 - kept))
    return float(np.quantile(1 - np.outer(shown, shown)[np.triu_indices(len(shown), 1)], 0.75))


def design_effects(
    values: np.ndarray, x: np.ndarray, cluster: np.ndarray, weights: np.ndarray, ranked: bool
) -> Effects:
    """Return the effects, for rows with the covariates ``x`` and weights whose mean is 1.

    With e the standardised residuals of each column given the others, and r the mean of e_j e_k, a
    row's influence on that pair is e_j e_k - r (e_j^2 + e_k^2) / 2. Each cluster's total is divided
    by 1 less its share of the weight, as a jackknife would have it.
    """
    (n, p), seen = values.shape, ~np.isnan(values)
    shares = np.bincount(cluster, weights) / n
    summed = sparse.csr_array((weights / (1 - shares[cluster]), (cluster, np.arange(n))))

    def standard(columns: np.ndarray) -> np.ndarray:
        return columns / np.sqrt(np.maximum(weights @ columns**2 / n, 1e-12))

    def ratios(influence: np.ndarray) -> np.ndarray:
        variances = np.sum((summed @ influence) ** 2, axis=0), weights @ influence**2
        return np.divide(*variances, out=np.ones(influence.shape[1]), where=variances[1] > 1e-9)

    scores = standard(np.nan_to_num(least_squares(normal_scores(values), x, weights)[1]))
    precision = np.linalg.inv(scores.T * weights @ scores / n + (RIDGE + p / n) * np.eye(p))
    e = standard(scores @ precision * seen)
    r, pairs = e.T * weights @ e / n, []

    def influence(j: np.ndarray | slice, k: np.ndarray | slice, own: np.ndarray) -> np.ndarray:
        return e[:, j] * e[:, k] - own * (e[:, j] ** 2 + e[:, k] ** 2) / 2

    for j in range(p - 1):
        pairs.append(ratios(influence(slice(j, j + 1), slice(j + 1, p), r[j, j + 1 :])))
    design = np.c_[np.ones(n), x]
    levers = standard(design @ np.linalg.pinv(design.T * weights @ design))
    coefficients = np.array([ratios(lever[:, None] * scores) for lever in levers.T])
    coefficients *= (stats.t.ppf(0.975, np.count_nonzero(shares) - 1) / 1.96) ** 2
    inflation = np.diag(np.linalg.inv(to_correlation(np.linalg.inv(precision))))
    one, next_one = np.arange(p - 1), np.arange(1, p)
    totals = summed @ influence(one, next_one, r[one, next_one])
    hidden = _hidden_share(values, inflation, ranked)
    return Effects(np.concatenate(pairs), coefficients, hidden, totals)


def common_effect(effects: np.ndarray) -> float:
    """Return the one effect under which the right share of the pairs err by `TAIL` errors.

    That is more than their mean where they differ, or are poorly known. It is at least 1.
    """

    def excess(common: float) -> float:
        errs = special.ndtr(-TAIL * np.sqrt(common / np.maximum(effects, 1e-9)))
        return errs.mean() - special.ndtr(-TAIL)

    return optimize.brentq(excess, 1, 2 * effects.max()) if excess(1) > 0 else 1.0


def overlap_effect(groups: list[Effects]) -> float:
    """Return the further effect on what the groups share, if clusters have rows in several."""
    together = np.zeros((max(len(x.totals) for x in groups), groups[0].totals.shape[1]))
    for totals in (x.totals for x in groups):
        together[: len(totals)] += totals
    apart = sum(np.sum(x.totals**2) for x in groups)
    return max(float(np.sum(together**2) / apart), 1.0) if apart else 1.0


def with_latent_values(effect: np.ndarray | float, hidden: float) -> np.ndarray:
    """Return what the likelihood of the completed rows is divided by, for a given effect c.

    Let the completed rows have the information I, of which the share f is hidden. Each sweep then
    keeps the share f of the last error, and adds the variance f / I of the latent values and its
    own, d / I. The draws settle at the variance (f + d) / (I (1 - f^2)). That is to be c times
    1 / (I (1 - f)), the variance given the observed data. So d = c + f (c - 1).
    """
    return np.asarray(effect + hidden * (effect - 1))
