"""Explaining why floating point has lost a precision matrix."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from custom_steps.errors import RoundingError


def rounding_error(name: str, scatter: np.ndarray, nodes: Sequence[Any]) -> RoundingError:
    """Return the error that names the columns to blame, from one scatter matrix or several."""
    scatter = np.nan_to_num(scatter.reshape(-1, len(nodes), len(nodes)).sum(axis=0))
    roots = np.sqrt(np.abs(np.diag(scatter)))
    units = np.where(roots > 0, roots, 1)
    strengths, directions = np.linalg.eigh(scatter / units / units[:, None])
    weakest = directions[:, strengths < min(1e-6, max(1e-12, 100 * strengths[0]))]
    dependent = list(map(repr, compress(nodes, (np.abs(weakest) > 1e-3).any(axis=1))))
    if dependent:
        columns = ", ".join(dependent[:20]) + (" and more" if len(dependent) > 20 else "")
        cause = (
            f"Columns {columns} are linearly dependent, or nearly so. Drop one of them, or give "
            "the prior a scale as large as their variances."
        )
    else:
        cause = (
            f"The columns' sizes run from {roots.min():.1g} for {nodes[roots.argmin()]!r} to "
            f"{roots.max():.1g} for {nodes[roots.argmax()]!r}. Bring them, and the prior's scale, "
            "nearer to 1."
        )
    return RoundingError(f"{name!r} is no longer positive definite in floating point. {cause}")
