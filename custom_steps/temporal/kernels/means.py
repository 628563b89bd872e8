"""The elimination of each person's own coefficients."""

import numpy as np

from custom_steps.numerics.cholesky import finish_row
from custom_steps.numerics.jit import kernel


@kernel
def kronecker_rows(design: np.ndarray, blocks: np.ndarray, lines: int) -> np.ndarray:
    """Return each person's sum of design ⊗ block over the kinds, for the design's first lines."""
    (people, kinds, terms, _), p = design.shape, blocks.shape[-1]
    total, each = np.empty((people, lines * p, terms * p)), np.empty(p * p)
    flat = blocks.reshape(people, kinds, p * p)
    for i in range(people):
        for a in range(lines):
            for b in range(terms):
                each[:] = 0.0
                for kind in range(kinds):
                    for at in range(p * p):
                        each[at] += design[i, kind, a, b] * flat[i, kind, at]
                for j in range(p):
                    for k in range(p):
                        total[i, a * p + j, b * p + k] = each[j * p + k]
    return total


@kernel
def inverse_roots(matrices: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Return L^-1 for each matrix, where L L' is its first columns plus the ridge."""
    size = len(ridge)
    inverses, factor = np.zeros((len(matrices), size, size)), np.empty((size, size))
    for i in range(len(matrices)):
        for a in range(size):
            for b in range(a + 1):
                factor[a, b] = matrices[i, a, b] + ridge[a, b]
            finish_row(factor, a)
            inverses[i, a, a] = 1 / factor[a, a]
            for b in range(a):
                for c in range(size):
                    inverses[i, a, c] -= factor[a, b] / factor[a, a] * inverses[i, b, c]
    return inverses
