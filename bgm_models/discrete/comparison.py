"""A test that several groups have the same log odds ratios, whatever their thresholds.

Given a row's answers, the log odds that it is of one group and not of another are the difference of
its two energies. Under the null that is additive in the items, and a difference in an edge would
add a term in s_j s_k. So for each two groups we fit the additive logistic regression, and take the
score of each such term, with the additive part of s_j s_k taken out. Its null distribution is from
dealing the rows out to the groups anew, with the fitted probabilities.

A *unit* is a row, or a person who is in both groups, and is either left as it is or turned over.
Its columns are those of its rows in the first group, less those of its rows in the second.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse, special

from bgm_models.rows.comparable import Compared
from bgm_models.rows.permutation import combined_p_value

NEWTON_STEPS, FAINT_RIDGE, CELLS_AT_ONCE = 40, 1e-6, 5_000_000
NOTE = (
    "The p-value is from {:,} new dealings of the {}, by a regression of the group on the answers. "
    "That is an approximation, which needs no prior, and lets the groups differ in thresholds."
)


def _additive_parts(values: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """Return a constant, the scores' first principal component, the scores, and the levels."""
    levels = pd.get_dummies(pd.DataFrame(values).astype("category"), dummy_na=True, dtype=float)
    levels, known = levels.loc[:, levels.any()].to_numpy(), np.nan_to_num(scores)
    component = known @ np.linalg.eigh(known.T @ known)[1][:, -1:]
    return [np.ones((len(values), 1)), component, known, levels - levels.mean(axis=0)]


def _fit(parts: list[np.ndarray]) -> np.ndarray:
    """Return each unit's probability of lying as it does.

    Each part has a ridge that maximises the evidence. A plain fit would follow the
    true groups so closely that the new dealings would differ too little from each other.
    """
    x, part = np.hstack(parts), np.repeat(range(len(parts)), [x.shape[1] for x in parts])
    slopes, ridges = np.zeros(len(part)), np.ones(len(parts))
    for _ in range(NEWTON_STEPS):
        fitted = special.expit(x @ slopes)
        inverse = np.linalg.inv(x.T * fitted * (1 - fitted) @ x + np.diag(ridges[part]))
        step = inverse @ (x.T @ (1 - fitted) - ridges[part] * slopes)
        slopes += step / max(1, np.abs(x @ step).max() / 3)
        freedom = np.bincount(part, 1 - ridges[part] * np.diag(inverse))
        ridges = np.clip(freedom / (np.bincount(part, slopes**2) + 1e-12), 0.1, 1e8)
    return special.expit(x @ slopes)


def _statistics(a: Compared, b: Compared, people: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Return the largest squared z, their sum, and the squared z of the overall strength."""
    values, sides = (
        np.vstack([a.values, b.values]),
        np.repeat([1, -1], [len(a.values), len(b.values)]),
    )
    scores = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    present, unit, rows = np.unique(people, return_inverse=True, return_counts=True)
    by_unit = sparse.csr_array((sides, (unit, range(len(unit)))))
    # A person's own change tells more than an answer alone, so the two kinds have their own slopes.
    kinds = [rows[:, None] == count for count in np.unique(rows)]
    parts = [kind * (by_unit @ x) for x in _additive_parts(values, scores) for kind in kinds]
    x, fitted = np.hstack(parts), _fit(parts)
    weighted = x.T * (variances := fitted * (1 - fitted))
    solver = np.linalg.solve(weighted @ x + FAINT_RIDGE * np.eye(x.shape[1]), weighted)
    residuals = (uniforms[:, present] < fitted) - fitted

    def squared_z(terms: np.ndarray) -> np.ndarray:
        return (residuals @ terms) ** 2 / (variances @ terms**2 + 1e-12)

    pairs = np.transpose(np.triu_indices(values.shape[1], 1))
    largest, total, overall = np.zeros(len(uniforms)), 0.0, 0.0
    for some in np.array_split(pairs, len(pairs) * len(x) // CELLS_AT_ONCE + 1):
        products = pd.DataFrame(scores[:, some[:, 0]] * scores[:, some[:, 1]])
        means = products.mean().fillna(0).to_numpy()
        terms = by_unit @ np.nan_to_num(products.to_numpy() - means)
        squares = squared_z(terms := terms - x @ (solver @ terms))
        largest, total = np.maximum(largest, squares.max(axis=1)), total + squares.sum(axis=1)
        overall += terms @ means[:, None]
    return np.c_[largest, total, squared_z(np.asarray(overall))]


def same_interactions_p_value(groups: Sequence[Compared], dealings: int, rng: Generator) -> float:
    """Return the p-value, for tables with the same columns and NaN in their gaps."""
    ends = np.cumsum([len(x.values) for x in groups])
    rows = np.split(np.arange(ends[-1]), ends[:-1])
    units = [own if x.units is None else x.units for x, own in zip(groups, rows, strict=True)]
    numbers, people = pd.factorize(np.concatenate(units))
    uniforms = rng.random((1 + dealings, len(people)), np.float32)
    uniforms[0] = 0  # leaves every unit as it is
    found = np.array(
        [
            _statistics(groups[g], groups[h], numbers[np.r_[rows[g], rows[h]]], uniforms)
            for g, h in combinations(range(len(groups)), 2)
        ]
    )
    return combined_p_value(np.c_[found[..., 0].max(axis=0), found[..., 1:].sum(axis=0)])
