"""A table whose rows all belong to groups."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.groups import read_memberships, require_members
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.variables import extremes
from bgm_models.names import Label


def read_grouped_table(data: Any, groups: Any) -> tuple[Table, tuple[Label, ...], np.ndarray]:
    """Return the table, the groups' labels, and each row's group by position (-1 for none).

    The positions cover all rows, the wholly empty ones too, which need no group.
    """
    frame, (membership,) = read_memberships(data, groups=groups)
    table = as_table(frame)
    labels, member, _ = membership = require_members(table, membership, "group")
    table = replace(table, account=table.account.plus(membership.lines("group")))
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


def warn_if_constant_in_groups(table: Table, labels: Sequence[Label], member: np.ndarray) -> None:
    """Name the columns that have one value in a group of more than a handful of rows."""
    found = []
    for g, label in enumerate(labels):
        values = table.values[member == g]
        flat = np.equal(*extremes(values)) & ((~np.isnan(values)).sum(axis=0) > 4)
        if flat.any():
            found.append(f"{listing(compress(table.nodes, flat), 20)} in group {label!r}")
    if found:
        warn(
            f"Some columns are constant within a group: {'; '.join(found)}. Their precision there "
            "has no bound but the prior, so their edges and differences mean little. Drop the "
            "columns, or merge the group with another.",
            safe=True,
        )
