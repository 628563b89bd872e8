"""The levels of yes/no and ordinal items."""

from collections import Counter

import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.questions import dropping
from bgm_models.inputs.tables import Table
from custom_steps.discrete.items import Items

MOST_LEVELS = 11
ROUNDING = 0.05  # of a step, as in 0, 33, 67, 100


def _levels(values: np.ndarray) -> tuple[float, ...]:
    """Return evenly spaced levels that have all of some sorted values; none, unless a few do."""
    for steps in range(len(values) - 1, MOST_LEVELS):
        exact = (values - values[0]) / np.ptp(values) * steps
        places = np.rint(exact).astype(int)
        if np.abs(exact - places).max() < ROUNDING and np.diff(places).min() == 1:
            return tuple(np.interp(range(steps + 1), places, values))
    return ()


def items_of(table: Table) -> tuple[Items, list[str]]:
    """Return the table's items, and a note on any levels that nobody chose.

    If most items have one scale, any item whose answers lie on it takes its steps.
    """
    chosen = {
        name: np.unique(x[~np.isnan(x)])
        for name, x in zip(table.nodes, table.values.T, strict=True)
    }
    levels = {name: _levels(values) for name, values in chosen.items()}
    if others := [name for name, own in levels.items() if not own]:
        raise InputError(
            f"Column {listing(others, 30)} is no yes/no or ordinal item: it does not have up to "
            f"{MOST_LEVELS} evenly spaced levels. bgm.copula_ggm takes continuous columns and "
            "counts beside such items. Or group its values, or leave it out with ",
            dropping(others),
            ".",
        )
    [(usual, count)] = Counter(levels.values()).most_common(1)
    for name, values in chosen.items():
        if count > len(levels) / 2 and np.isin(values, usual).all():
            levels[name] = tuple(x for x in usual if values[0] <= x <= values[-1])
    gaps = [name for name, own in levels.items() if len(own) > len(chosen[name])]
    note = f"In {listing(gaps, 30)}, a level that nobody chose keeps its place in the scale."
    return Items.of(levels.values()), [note] * bool(gaps)
