"""A field's items in groups, so that a few small tables stand for all its states.

Item j has the levels c = 0, 1, ..., and the scores s = c - (levels - 1) / 2. A state has the energy

    sum_j tau_j(c_j) + sum_{j<k} theta_jk s_j s_k,

and a probability in proportion to its exponential. A *cell* of a group is one combination of its
items' levels. The energy is then a sum of tables, each over the cells of two groups.

With three groups A, B and C, let F, G and H be the exponentials of the tables AB, BC and CA. The
sum over all states is Z = trace(F G H), and the weights of A and B together are F_ab (G H)_ba. So
one matrix product enumerates the states, at one multiplication for each.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import jit_helper, jit_inline, kernel


class Field(NamedTuple):
    """The parameters. Several draws have a first axis more."""

    theta: np.ndarray
    """Symmetric, with zeros on the diagonal."""
    tau: np.ndarray
    """By item and level."""


class Groups(NamedTuple):
    """Runs of consecutive items."""

    sizes: np.ndarray
    """Each item's number of levels."""
    firsts: np.ndarray
    """Each group's first item, and then the number of items."""
    cells: np.ndarray
    """How many each group has."""
    strides: np.ndarray
    """How far a step in each item's level moves among its group's cells."""
    levels: np.ndarray
    """By item, and cell of its group."""

    @classmethod
    def of(cls, sizes: np.ndarray, firsts: list[int]) -> "Groups":
        """Return the groups that begin at some items."""
        parts = [np.cumprod([1, *own]) for own in np.split(sizes, firsts[1:])]
        cells, strides = np.array([x[-1] for x in parts]), np.concatenate([x[:-1] for x in parts])
        levels = np.arange(cells.max()) // strides[:, None] % sizes[:, None]
        return cls(sizes, np.array([*firsts, len(sizes)]), cells, strides, levels.astype(np.uint8))

    @classmethod
    def three(cls, sizes: np.ndarray) -> "Groups":
        """Return three with about as many cells each. Some may have no item, and so one cell."""
        before = np.log(np.cumprod([1.0, *sizes]))
        return cls.of(sizes, [int(np.abs(before - before[-1] * g / 3).argmin()) for g in range(3)])

    @classmethod
    def up_to(cls, sizes: np.ndarray, most: float) -> "Groups":
        """Return at least two, each with as many items as keep it within so many cells."""
        firsts, cells = [0], sizes[0]
        for j, size in enumerate(sizes[1:], 1):
            if (cells := cells * size) > most:
                firsts, cells = [*firsts, j], size
        return cls.of(sizes, firsts if len(firsts) > 1 else [0, len(sizes) // 2])


@jit_inline
def score(level: int, size: int) -> float:
    """Return that of a level, centred so that reversing an item changes only its sign."""
    return level - (size - 1) / 2


@jit_inline
def fill_pulls(field: Field, groups: Groups, j: int, g: int, pulls: np.ndarray) -> bool:
    """Put sum_k theta_jk s_k over a group's items in its cells; say whether j has an edge to it."""
    linked = False
    for b in range(groups.cells[g]):
        pulls[b] = 0.0
    for k in range(groups.firsts[g], groups.firsts[g + 1]):
        if field.theta[j, k] != 0:
            linked = True
            for b in range(groups.cells[g]):
                pulls[b] += field.theta[j, k] * score(groups.levels[k, b], groups.sizes[k])
    return linked


@kernel
def energy_table(field: Field, groups: Groups, g: int, h: int, with_own: bool) -> np.ndarray:
    """Return the energy between two groups, perhaps with that within the first.

    There is none between a group and itself.
    """
    table = np.zeros((groups.cells[g], groups.cells[h]))
    across, within = np.empty(groups.cells[h]), np.empty(groups.cells[g])
    for j in range(groups.firsts[g], groups.firsts[g + 1]):
        fill_pulls(field, groups, j, h, across)
        fill_pulls(field, groups, j, g, within)
        for a in range(groups.cells[g]):
            s = score(groups.levels[j, a], groups.sizes[j])
            own = field.tau[j, groups.levels[j, a]] + s * within[a] / 2 if with_own else 0.0
            for b in range(groups.cells[h]):
                table[a, b] += own + (g != h) * s * across[b]
    return table


@jit_helper
def _exponential(table: np.ndarray) -> float:
    """Replace a table by its exponential over the largest one, and return the log of that."""
    flat, largest = table.reshape(-1), -np.inf
    for value in flat:
        largest = max(largest, value)
    for at in range(len(flat)):
        flat[at] = math.exp(flat[at] - largest)
    return largest


@kernel
def factors(field: Field, groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return F, G and H for three groups, and the log of what their product was divided by."""
    f, g, h = [energy_table(field, groups, at, (at + 1) % 3, True) for at in range(3)]
    return f, g, h, _exponential(f) + _exponential(g) + _exponential(h)


@kernel
def joint_table(f: np.ndarray, g: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Return the weights of the two groups of ``f``, with the third summed out."""
    table = np.dot(h.T, g.T)
    for a in range(len(f)):
        for b in range(f.shape[1]):
            table[a, b] *= f[a, b]
    return table


@kernel
def log_normalisers(fields: Field, groups: Groups) -> np.ndarray:
    """Return log Z for each of several draws."""
    found = np.empty(len(fields.theta))
    for d in range(len(found)):
        f, g, h, log_scale = factors(Field(fields.theta[d], fields.tau[d]), groups)
        found[d] = log_scale + math.log(joint_table(f, g, h).sum())
    return found
