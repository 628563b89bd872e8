"""A table whose rows all belong to groups."""

from typing import Any

import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.groups import read_memberships, require_members
from bgm_models.inputs.tables import Table, as_table
from bgm_models.names import Label


def read_grouped_table(data: Any, groups: Any) -> tuple[Table, tuple[Label, ...], np.ndarray]:
    """Return the table, the groups' labels, and each row's group by position (-1 for none).

    The positions cover all rows, the wholly empty ones too, which need no group.
    """
    frame, (membership,) = read_memberships(data, groups=groups)
    table = as_table(frame)
    labels, member, _ = require_members(table, membership, "group")
    if len(labels) < 2:
        raise InputError(f"There is only the group {listing(labels)}. Use bgm.ggm for one group.")
    for g, label in enumerate(labels):
        values = table.values[table.used(member) == g]
        if len(values) < 2:
            raise InputError(f"Group {label!r} has one row, and needs two. Drop it, or merge it.")
        if empty := [table.nodes[j] for j in np.flatnonzero(np.isnan(values).all(axis=0)).tolist()]:
            raise InputError(
                f"Group {label!r} has no value for {listing(empty)}, so its mean there is "
                "unknown. Drop the column or the group."
            )
    return table, labels, member
