"""The groups of a mixture's rows by which its shares are given, such as ages or sites."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.inputs.groups import Cells, Membership, membership_of, take_cells
from bgm_models.latent.parameters import membership
from bgm_models.latent.who.indicators import SUBGROUPS
from bgm_models.results.fit import Fit

MOST_GROUPS = 100


def read_subgroups(fit: Fit, by: Any) -> Membership:
    """Read ``by=``: a name, or a value for each fitted row."""
    values, index = fit.all_rows()
    codes = pd.DataFrame(values, index, fit.nodes)
    if np.ndim(by) > 0 or isinstance(by, dict):
        # The deaths of a WHO file go by its column of IDs, which a column beside it lacks.
        plain = fit.description.interviews and isinstance(getattr(by, "index", 0), pd.RangeIndex)
        given = take_cells(codes, by, "by", by_label=not plain)
        groups = membership_of(Cells(given.cells, getattr(by, "name", None)))
    else:
        groups = _named(fit, codes, by)
    require_some(len(groups.labels))
    return groups


def require_some(groups: int) -> None:
    """Refuse no group at all, and more than can be shown."""
    if not groups:
        raise InputError("The shares are asked for by something that no row has a value of.")
    if groups > MOST_GROUPS:
        raise InputError(
            f"The shares are asked for in {groups:,} groups, and at most {MOST_GROUPS} are given. "
            "Make bands of an amount, as with pd.cut."
        )


def _named(fit: Fit, codes: pd.DataFrame, name: Any) -> Membership:
    populations = membership(fit, "populations")
    offered = {x: populations for x in (populations.column, names.POPULATION) if x is not None}
    for title, bands in SUBGROUPS.items() if fit.description.interviews else ():
        yes = np.column_stack([(codes.filter(x) == 1).any(axis=1) for x in bands.values()])
        member = np.where(yes.sum(axis=1) == 1, yes.argmax(axis=1), -1)
        offered[title] = Membership(tuple(bands), member)
    for v in (v for v in fit.description.variables if v.levels):
        words = {code: word for word, code in (v.coding or {}).items()}
        levels = tuple(words.get(level, f"{level:g}") for level in v.levels)
        offered[v.name] = Membership(levels, codes[v.name].fillna(-1).to_numpy(int))
    if name not in offered:
        raise InputError(
            f"by={name!r} must be one of {listing(offered)}, or give a value for each fitted row, "
            "such as a column that the model does not hold, or pd.cut of an amount."
        )
    return offered[name]._replace(column=name)
