"""A table whose rows belong to groups."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import match, plain_labels, unique_labels
from bgm_models.inputs.tables import Table, as_frame, read_table
from bgm_models.names import Label


def _split(frame: pd.DataFrame, groups: Any) -> tuple[pd.DataFrame, pd.Series]:
    """Return the variables, and each row's group."""
    if np.ndim(groups) == 0:
        if list(frame.columns).count(groups) != 1:
            raise InputError(
                f"groups={groups!r} must name one column of {listing(frame.columns)}, or give "
                "one value for each row."
            )
        return frame.drop(columns=groups), frame[groups]
    if isinstance(groups, pd.Series) and not groups.index.equals(frame.index):
        given, wanted = (unique_labels(x.index, "row name") for x in (groups, frame))
        return frame, groups.iloc[match(given, wanted, "groups")]
    if np.shape(groups) != (len(frame),):
        raise InputError(f"groups has shape {np.shape(groups)}, but there are {len(frame)} rows.")
    return frame, pd.Series(
        groups if isinstance(groups, pd.Series | pd.Categorical) else list(groups)
    )


def read_grouped_table(data: Any, groups: Any) -> tuple[Table, tuple[Label, ...], np.ndarray]:
    """Return the table, the groups' labels, and each row's group by position (-1 for none).

    The positions cover all rows, the wholly empty ones too, which need no group.
    """
    frame, cells = _split(as_frame(data), groups)
    table = read_table(frame)
    if pd.api.types.is_float_dtype(cells) and (cells.dropna() % 1 == 0).all():
        cells = cells.astype("Int64")
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    used = np.delete(np.arange(len(cells)), [position for position, _ in table.empty_rows])
    _, levels = pd.factorize(cells.iloc[used], sort=True)
    member = pd.Index(list(levels)).get_indexer(cells.astype(object))
    labels = plain_labels(int(x) if isinstance(x, float) and x.is_integer() else x for x in levels)
    if lacking := [table.rows[i] for i in np.flatnonzero(member[used] < 0).tolist()]:
        raise InputError(f"Rows {listing(lacking)} have no group. Give them one, or drop them.")
    if len(labels) < 2:
        raise InputError(f"There is only the group {listing(labels)}. Use bgm.ggm for one group.")
    for g, label in enumerate(labels):
        values = table.values[member[used] == g]
        if len(values) < 2:
            raise InputError(f"Group {label!r} has one row, and needs two. Drop it, or merge it.")
        if empty := [table.nodes[j] for j in np.flatnonzero(np.isnan(values).all(axis=0)).tolist()]:
            raise InputError(
                f"Group {label!r} has no value for {listing(empty)}, so its mean there is "
                "unknown. Drop the column or the group."
            )
    return table, labels, member
