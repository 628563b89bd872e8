"""A permutation test that several groups of rows have the same partial correlations.

Those are the same exactly if the correlations are. So the rows are dealt out to the groups anew,
each with the scores that `exchange` gives it there. Each time, four differences are measured:

- the largest in one edge, and the sum over all edges, in slightly shrunk partial correlations;
- the largest in one node, and that over all nodes, in the node's correlation with its prediction
  from the others. The prediction is that of the pooled rows, so no dealing changes it.

Each kind gives each dealing a rank. A dealing's score is its most extreme rank, and the p-value is
the share of dealings that score at least as extremely as the true groups.

A cluster is dealt whole. One with rows in several groups, as a person has in several waves, stays
in those groups, and its parts change places. A row keeps its weight.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy import stats

from bgm_models.rows.comparable import Compared
from bgm_models.rows.exchange import in_each_group
from custom_steps.core.normal import to_correlation

RIDGE = 0.5  # for the predictions, which lose more by noise than by shrinkage
MARGIN_DEALINGS = 60
NEAR_ONE = 1 - 1e-9
NOTE = (
    "The p-value is from {:,} permutations of the {}, as normal scores. That is "
    "a close approximation to an exact test, and needs no prior."
)


def _correlations(rows: np.ndarray, seen: np.ndarray, total: float, shrinkage: float) -> np.ndarray:
    """Return them, moved towards the identity, for rows with some ``total`` weight.

    The rows were multiplied by ``seen``: the root of each cell's weight, or 0 in a gap.
    """
    counts = np.maximum(np.einsum("ij,ij->j", seen, seen), 1e-9)
    centred = rows - np.einsum("ij,ij->j", rows, seen) / counts * seen
    scatter = centred.T @ centred + 1e-9 * np.eye(len(counts))  # a rare answer may be absent
    # Gaps shrink a correlation by the root of the two columns' shares of cells.
    shares = np.sqrt(counts / max(total, 1e-9))
    matrix = (1 - shrinkage) * to_correlation(scatter) / np.outer(shares, shares)
    np.fill_diagonal(matrix, 1)
    return matrix


def _between(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the weighted sum of squares between the groups, which are on the first axis."""
    return sizes @ (values - sizes @ values / sizes.sum()) ** 2


def _fisher(correlations: np.ndarray) -> np.ndarray:
    return np.arctanh(correlations.clip(-NEAR_ONE, NEAR_ONE))


def _inverses(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    """Invert them. With gaps they need not be positive definite, so eigenvalues get a floor."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.maximum(values, shrinkage / 2)[..., None, :] @ vectors.mT


def _dealings(groups: Sequence[Compared], count: int, rng: Generator) -> Iterator[np.ndarray]:
    """Yield each row's true group, and then its group in so many dealings."""
    member = np.repeat(np.arange(len(groups)), [len(group.values) for group in groups])
    units = -1 - np.arange(len(member))
    for g, group in enumerate(groups):
        if group.units is not None:
            units[member == g] = group.units
    parts, part_of = np.unique(np.c_[units, member], axis=0, return_inverse=True)
    _, unit, spans = np.unique(parts[:, 0], return_inverse=True, return_counts=True)
    pool = np.where(spans[unit] > 1, unit, -1)  # the parts that may change places
    places, dealt = np.argsort(pool, kind="stable"), parts[:, 1].copy()
    yield member
    for _ in range(count):
        dealt[places] = parts[np.argsort(pool + rng.random(len(pool))), 1]
        yield dealt[part_of.ravel()]


def permutation_p_value(groups: Sequence[Compared], permutations: int, rng: Generator) -> float:
    """Return the p-value, for tables with the same columns and NaN in their gaps."""
    versions = in_each_group(groups, _dealings(groups, MARGIN_DEALINGS, rng), rng)
    weights = np.concatenate([group.powers for group in groups])
    seen, p = np.sqrt(weights)[:, None] * ~np.isnan(versions[0]), versions[0].shape[1]
    versions = [np.nan_to_num(rows) * seen for rows in versions]
    shrinkage, (i, j) = p / (p + min(len(x.values) for x in groups)), np.triu_indices(p, 1)
    pooled = np.mean([_correlations(rows, seen, len(rows), RIDGE) for rows in versions], axis=0)
    precision = _inverses(pooled, RIDGE)
    slopes = np.eye(p) - precision / np.diag(precision)  # column j predicts node j

    def measure(chosen: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        parts = ((y[x], seen[x], weights[x].sum()) for y, x in zip(versions, chosen, strict=True))
        matrices = np.array([_correlations(*part, shrinkage) for part in parts])
        variances = np.maximum(np.sum(matrices @ slopes * slopes, axis=1), 1e-12)
        of_nodes = _fisher(np.sum(matrices * slopes, axis=1) / np.sqrt(variances))
        of_edges = _fisher(to_correlation(_inverses(matrices, shrinkage))[:, i, j])
        return of_edges, np.c_[of_nodes, of_nodes.mean(axis=1)]

    # What a group's thresholds alone do to its correlations is no difference.
    usual, edges, by_node = measure([np.arange(len(weights))] * len(groups)), [], []
    for member in _dealings(groups, permutations, rng):
        found = measure([np.flatnonzero(member == g) for g in range(len(groups))])
        totals, squares = (np.bincount(member, weights**k) + 1e-9 for k in (1, 2))
        gaps, of_nodes = (
            _between(x - y, totals**2 / squares) for x, y in zip(found, usual, strict=True)
        )
        edges.append([gaps.max(), gaps.sum()])
        by_node.append(of_nodes)
    each, overall = np.hsplit(np.array(by_node), [p])
    largest = np.max(each / np.maximum(each.mean(axis=0), 1e-300), axis=1)
    return combined_p_value(np.c_[edges, largest, overall])


def combined_p_value(statistics: np.ndarray) -> float:
    """Return that of the best of several statistics, whose first line has the observed ones."""
    ranks = np.sort(stats.rankdata(-statistics, "max", axis=0), axis=1)
    scores = ranks[:, 0] + ranks[:, 1] / (len(ranks) + 1)  # the second best rank breaks ties
    return float(np.mean(scores <= scores[0]))
