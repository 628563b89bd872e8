"""What a field says of rows: their probabilities, and new ones."""

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.discrete.items import Items, is_enumerable
from custom_steps.discrete.kernels import groups as enumerated
from custom_steps.discrete.kernels.groups import Field, Groups
from custom_steps.discrete.pool import annealed

POOL, POOL_FOR_A_ROW, FEWEST_STATES = 40_000, 500, 1000


def each_draw(fields: Field) -> list[Field]:
    """Split the draws of a field."""
    return [Field(*draw) for draw in zip(*fields, strict=True)]


class Reference:
    """States of the mean of some fields, which weights turn into those of each."""

    def __init__(self, fields: Field, sizes: np.ndarray, size: int, rng: Generator) -> None:
        mean = Field(fields.theta.mean(axis=0), fields.tau.mean(axis=0))
        self.pool, log_z = annealed(mean, sizes, size, rng)
        self.base = log_z - np.log(len(self.pool)) - self.pool.energies(mean)

    def log_weights(self, field: Field) -> np.ndarray:
        """Return those of the states. The weights' sum estimates the field's Z."""
        return self.base + self.pool.energies(field)


def log_normalisers(fields: Field, sizes: np.ndarray, size: int, rng: Generator) -> np.ndarray:
    """Return each draw's log Z: exactly if it can, or else from a pool of some size."""
    if is_enumerable(sizes):
        return enumerated.log_normalisers(fields, Groups.three(sizes))
    reference = Reference(fields, sizes, size, rng)
    return np.array([special.logsumexp(reference.log_weights(x)) for x in each_draw(fields)])


def log_probabilities(
    fields: Field, items: Items, scores: np.ndarray, rng: Generator
) -> np.ndarray:
    """Return those of each row's known cells, by draw and row.

    Given those cells the missing ones are a smaller field, whose Z sums them out.
    """
    gaps, known = np.isnan(scores), np.nan_to_num(scores)
    answers = items.indicators(scores).reshape(len(scores), -1).astype(float)
    found = fields.tau.reshape(len(fields.tau), -1) @ answers.T
    found += [np.einsum("ij,ij->i", known @ theta, known) / 2 for theta in fields.theta]
    all_scores = np.arange(items.sizes.max()) - items.middles[:, None]
    for i in np.flatnonzero(gaps.any(axis=1)):
        rows = fields.theta[:, gaps[i]]
        tau = fields.tau[:, gaps[i]] + (rows @ known[i])[..., None] * all_scores[gaps[i]]
        smaller = Field(*map(np.ascontiguousarray, [rows[..., gaps[i]], tau]))
        found[:, i] += log_normalisers(smaller, items.sizes[gaps[i]], POOL_FOR_A_ROW, rng)
    return found - log_normalisers(fields, items.sizes, POOL, rng)[:, None]


def draw_scores(field: Field, sizes: np.ndarray, rows: int, rng: Generator) -> np.ndarray:
    """Draw rows: exactly if the states can be enumerated, or else from an annealed pool."""
    if not is_enumerable(sizes):
        pool = annealed(field, sizes, max(rows, FEWEST_STATES), rng)[0]
        return rng.permutation(pool.scores())[:rows].astype(float)
    f, g, h, _ = enumerated.factors(field, groups := Groups.three(sizes))
    table = enumerated.joint_table(f, g, h)
    a, b = np.unravel_index(rng.choice(table.size, rows, p=table.ravel() / table.sum()), f.shape)
    below = np.cumsum(g[b] * h.T[a], axis=1)
    c = np.sum(below < rng.random((rows, 1)) * below[:, -1:], axis=1)
    cells = np.repeat([a, b, c], np.diff(groups.firsts), axis=0)
    return np.take_along_axis(groups.levels, cells, axis=1).T - (sizes - 1) / 2
