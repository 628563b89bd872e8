"""How much of the data was observed: cell by cell, and pair by pair."""

import numpy as np

from bgm_models import names
from bgm_models.inputs.variables import extremes
from bgm_models.priors.base import matrix_dims
from bgm_models.results.fit import Fit
from bgm_models.results.kept import kept
from custom_steps.numerics.graphs import to_edges

ROWS_AT_ONCE = 20_000
UNSEEN_NOTE = (
    "No row has both variables of {:,} of the pairs. Those are undecided, whatever their "
    "probability."
)


def _observed_cells(fit: Fit) -> np.ndarray | None:
    """Say by row and node which cells have a value, if the result shows it.

    For one side of a matrix, each line of the other side is a row, at each time.
    """
    node, other = matrix_dims(fit.prefix.rpartition("::")[2])
    observed, mask = fit.dataset("observed_data"), fit.description.is_map
    if mask:
        chosen = [names.OBSERVED] if names.OBSERVED in fit.dataset("constant_data") else []
    else:
        chosen = [str(name) for name in observed if not fit.description.model or name == names.Y]
    parts = []
    for name in chosen:
        dims = fit.layout.dims.get(name) or observed[name].dims
        if node in dims and other not in dims:
            values = fit.read(name, {str(dim): None for dim in dims if dim != node})
            seen = values == 1 if mask else values.notnull()
            parts.append(seen.transpose(..., node).to_numpy().reshape(-1, len(fit.nodes)))
    return np.vstack(parts) if parts else None


def _count_together(seen: np.ndarray) -> np.ndarray:
    """Return the number of rows that have both cells of each pair."""
    complete = seen.all(axis=1)
    counts, gappy = np.full((seen.shape[1],) * 2, complete.sum()), seen[~complete]
    for first in range(0, len(gappy), ROWS_AT_ONCE):
        some = gappy[first : first + ROWS_AT_ONCE].astype(np.float32)
        counts += (some.T @ some).astype(int)
    return to_edges(counts)


@kept
def rows_by_pair(fit: Fit) -> np.ndarray | None:
    """Return how many rows have both cells of a pair, by group and pair; None if it is unknown."""
    if (seen := _observed_cells(fit)) is None:
        return None
    if not fit.description.groups:
        return _count_together(seen)[None]
    if len(seen) != fit.description.rows:
        return None
    values, member = fit.read(names.Y).to_numpy(), fit.description.used_member
    groups = (values[member == g] for g in range(len(fit.description.groups)))
    # A column that is constant within a group shows none of its edges there.
    return np.array([_count_together(~np.isnan(x) & np.less(*extremes(x))) for x in groups])


def unseen_pairs(fit: Fit) -> np.ndarray:
    """Say which pairs no row has both of. A difference needs such rows in two groups."""
    if (counts := rows_by_pair(fit)) is None:
        return np.zeros(fit.pairs.size, bool)
    counts = counts if fit.chosen_group is None else counts[[fit.chosen_group]]
    return np.count_nonzero(counts, axis=0) < 1 + (fit.indicator == names.DIFFERENCE)


@kept
def missing_share(fit: Fit) -> float:
    """Return the share of the data's cells that have no value."""
    y = fit.dataset("observed_data").get(names.Y)
    return 0.0 if y is None else float(y.isnull().mean())


@kept
def empty_rows(fit: Fit) -> int:
    """Return how many rows have no value at all."""
    return len(fit.description.empty_rows)


@kept
def group_sizes(fit: Fit) -> list[int]:
    """Return each group's number of rows."""
    return np.bincount([g for g in fit.description.member if g >= 0]).tolist()
