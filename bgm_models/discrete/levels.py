"""The levels of yes/no and ordinal items."""

import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.questions import Doubts, dropping
from bgm_models.inputs.tables import Table
from custom_steps.discrete.items import Items

MOST_LEVELS = 11
ROUNDING = 0.05  # of a step, as in 0, 33, 67, 100


def _levels(column: np.ndarray) -> np.ndarray | None:
    """Return evenly spaced levels that have all of a column's values, if a few do."""
    values = np.unique(column[~np.isnan(column)])
    if not 1 < len(values) <= MOST_LEVELS:
        return None
    shares = (values - values[0]) / np.ptp(values)
    for steps in range(len(values) - 1, MOST_LEVELS):
        places, step = np.rint(shares * steps), np.ptp(values) / steps
        fits = np.abs(shares * steps - places).max() < ROUNDING and np.diff(places).min() == 1
        if fits:
            levels = values[0] + step * np.arange(steps + 1)
            levels[places.astype(int)] = values
            return levels
    return None


def refuse_continuous(table: Table) -> Doubts:
    """Refuse the columns that are no items."""
    columns = zip(table.nodes, table.values.T, strict=True)
    if others := [name for name, column in columns if _levels(column) is None]:
        raise InputError(
            f"Column {listing(others, 30)} is no yes/no or ordinal item: it does not have up to "
            f"{MOST_LEVELS} evenly spaced levels. bgm.copula_ggm takes continuous columns and "
            "counts beside such items. Or group its values, or leave it out with ",
            dropping(others),
            ".",
        )
    yield from ()


def items_of(table: Table) -> tuple[Items, list[str]]:
    """Return the table's items, and a note on any levels that nobody chose."""
    levels = [x for x in map(_levels, table.values.T) if x is not None]
    items = Items.of(levels)
    columns = zip(table.nodes, levels, table.values.T, strict=True)
    gaps = [name for name, own, column in columns if not np.isin(own, column).all()]
    note = f"In {listing(gaps, 30)}, a level that nobody chose keeps its place in the scale."
    return items, [note] * bool(gaps)
