"""A permutation test that several groups of rows have the same partial correlations.

Those are the same exactly if the correlations are. So each group's columns are standardised, the
rows are dealt out to the groups anew, and four kinds of difference are measured each time:

- the largest in one edge, and the sum over all edges, in slightly shrunk partial correlations;
- the largest in one node, and that over all nodes, in the node's correlation with its prediction
  from the others. The prediction is that of the pooled rows, so no dealing changes it.

Each kind gives each dealing a rank. A dealing's score is its most extreme rank, and the p-value is
the share of dealings that score at least as extremely as the true groups.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import stats

from custom_steps.core.normal import to_correlation

RIDGE = 0.5  # for the predictions, which lose more by noise than by shrinkage
NEAR_ONE = 1 - 1e-9


def _standardised(rows: np.ndarray) -> np.ndarray:
    spread = np.nanstd(rows, axis=0)
    return (rows - np.nanmean(rows, axis=0)) / np.where(spread > 0, spread, 1)


def _correlations(rows: np.ndarray, seen: np.ndarray, shrinkage: float) -> np.ndarray:
    """Return them for rows with zeros in their gaps, moved towards the identity."""
    counts = seen.sum(axis=0)
    centred = (rows - rows.sum(axis=0) / np.maximum(counts, 1)) * seen
    scatter = centred.T @ centred + 1e-9 * np.eye(len(counts))  # a rare answer may be absent
    # Gaps shrink a correlation by the root of the two columns' shares of cells.
    shares = np.sqrt(np.maximum(counts, 1) / len(rows))
    matrix = (1 - shrinkage) * to_correlation(scatter) / np.outer(shares, shares)
    np.fill_diagonal(matrix, 1)
    return matrix


def _between(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the weighted sum of squares between the groups, which are on the first axis."""
    return np.tensordot(sizes, (values - np.average(values, 0, sizes)) ** 2, 1)


def _fisher(correlations: np.ndarray) -> np.ndarray:
    return np.arctanh(correlations.clip(-NEAR_ONE, NEAR_ONE))


def _inverses(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    """Invert them. With gaps they need not be positive definite, so eigenvalues get a floor."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.maximum(values, shrinkage / 2)[..., None, :] @ vectors.mT


def permutation_p_value(groups: Sequence[np.ndarray], permutations: int, rng: Generator) -> float:
    """Return the p-value, for tables with the same columns and NaN in their gaps."""
    sizes, pooled = np.array(list(map(len, groups))), np.vstack(list(map(_standardised, groups)))
    rows, seen, p = np.nan_to_num(pooled), 1.0 * ~np.isnan(pooled), pooled.shape[1]
    shrinkage, (i, j) = p / (p + sizes.min()), np.triu_indices(p, 1)
    precision = _inverses(_correlations(rows, seen, RIDGE), RIDGE)
    slopes = np.eye(p) - precision / np.diag(precision)  # column j predicts node j
    order, edges, nodes = np.arange(len(rows)), [], []
    for _ in range(permutations + 1):
        parts = np.split(order, sizes.cumsum()[:-1])
        matrices = np.array([_correlations(rows[x], seen[x], shrinkage) for x in parts])
        gaps = _between(_fisher(to_correlation(_inverses(matrices, shrinkage))[:, i, j]), sizes)
        variances = np.maximum(np.sum(matrices @ slopes * slopes, axis=1), 1e-12)
        nodes.append(_fisher(np.sum(matrices * slopes, axis=1) / np.sqrt(variances)))
        edges.append([gaps.max(), gaps.sum()])
        order = rng.permutation(order)
    by_group = np.swapaxes(np.array(nodes), 0, 1)
    each, overall = _between(by_group, sizes), _between(by_group.mean(axis=-1), sizes)
    largest = np.max(each / np.maximum(each.mean(axis=0), 1e-300), axis=1)
    ranks = np.sort(stats.rankdata(-np.c_[edges, largest, overall], "max", axis=0), axis=1)
    scores = ranks[:, 0] + ranks[:, 1] / (len(ranks) + 1)  # the second best rank breaks ties
    return float(np.mean(scores <= scores[0]))
