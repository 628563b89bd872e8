"""A test that several groups have the same log odds ratios, whatever their thresholds.

Given a row's answers, the log odds that it is of one group and not of another are the difference of
its two energies. Under the null that is additive in the items, and a difference in an edge would
add a term in s_j s_k. So for each two groups we fit the additive logistic regression, and take the
score test of each such term: the sum of the rows' residuals times what the regression's own columns
leave of s_j s_k. Its null distribution is from random signs on each person's share of that sum
(Hemerik, Goeman and Finos, 2020), which also holds for people who are in both groups.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse, special

from bgm_models.rows.comparable import Compared
from bgm_models.rows.permutation import combined_p_value

RIDGE, NEWTON_STEPS = 0.05, 25  # the first keeps a level of one group alone finite
CELLS_AT_ONCE = 5_000_000
NOTE = (
    "The p-value is from {:,} random changes of sign in the {}' score statistics. That is an "
    "approximation, which needs no prior, and lets the groups differ in their thresholds."
)


def _regress(values: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the levels' columns X, the matrix that regresses on them, and the rows' residuals."""
    levels = pd.get_dummies(pd.DataFrame(values).astype("category"), dummy_na=True, dtype=float)
    x = levels.loc[:, levels.any()].to_numpy()
    slopes, ridge = np.zeros(x.shape[1]), RIDGE * np.eye(x.shape[1])
    for _ in range(NEWTON_STEPS):
        fitted = special.expit(x @ slopes)
        weighted = x.T * fitted * (1 - fitted)
        inverse = np.linalg.inv(weighted @ x + ridge)
        step = inverse @ (x.T @ (first - fitted) - RIDGE * slopes)
        slopes += step / max(1, np.abs(x @ step).max() / 3)
    leverages = np.einsum("ij,ji->i", x, solver := inverse @ weighted)
    return x, solver, (first - fitted) / np.sqrt(1 - leverages)


def _statistics(a: Compared, b: Compared, people: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return the largest squared z, their sum, and the squared z of the overall strength."""
    values, first = np.vstack([a.values, b.values]), np.arange(len(people)) < len(a.values)
    x, solver, residuals = _regress(values, first)
    by_person = sparse.csr_array(
        (residuals, (people, range(len(people)))), (signs.shape[1], len(x))
    )
    scores = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    pairs = np.transpose(np.triu_indices(values.shape[1], 1))
    found, overall = np.zeros((len(signs), 3)), np.zeros((signs.shape[1], 1))

    def squared_z(shares: np.ndarray) -> np.ndarray:
        return (signs @ shares) ** 2 / (np.sum(shares**2, axis=0) + 1e-12)

    for some in np.array_split(pairs, len(pairs) * len(x) // CELLS_AT_ONCE + 1):
        products = pd.DataFrame(scores[:, some[:, 0]] * scores[:, some[:, 1]])
        means = products.mean().fillna(0).to_numpy()
        centred = np.nan_to_num(products.to_numpy() - means)
        shares = by_person @ (centred - x @ (solver @ centred))
        squares, overall = squared_z(shares), overall + shares @ means[:, None]
        found[:, 0], found[:, 1] = (
            np.maximum(found[:, 0], squares.max(1)),
            found[:, 1] + squares.sum(1),
        )
    found[:, 2:] = squared_z(overall)
    return found


def sign_flip_p_value(groups: Sequence[Compared], flips: int, rng: Generator) -> float:
    """Return the p-value, for tables with the same columns and NaN in their gaps."""
    ends = np.cumsum([len(x.values) for x in groups])
    units = [
        np.arange(end - len(x.values), end) if x.units is None else x.units
        for x, end in zip(groups, ends, strict=True)
    ]
    numbers, people = pd.factorize(np.concatenate(units))
    signs, own = rng.choice([-1.0, 1.0], (1 + flips, len(people))), np.split(numbers, ends[:-1])
    signs[0] = 1
    found = np.array(
        [
            _statistics(groups[g], groups[h], np.r_[own[g], own[h]], signs)
            for g, h in combinations(range(len(groups)), 2)
        ]
    )
    return combined_p_value(np.c_[found[..., 0].max(axis=0), found[..., 1:].sum(axis=0)])
