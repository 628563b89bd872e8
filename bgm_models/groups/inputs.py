"""A table whose rows all belong to groups."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, Keyword, listing, warn
from bgm_models.inputs.groups import Membership, read_memberships, require_members
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.samples import doubt_sample
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.variables import extremes
from bgm_models.names import Label


def read_grouped_table(
    data: Any, groups: Any, as_given: bool
) -> tuple[Table, tuple[Label, ...], np.ndarray]:
    """Return the table, the groups' labels, and each row's group by position (-1 for none).

    The positions cover all rows, the wholly empty ones too, which need no group.
    """
    frame, (membership,) = read_memberships(data, groups=groups)
    table = as_table(frame, partial(_doubt_groups, membership), as_given=as_given)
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


def _doubt_groups(membership: Membership, table: Table) -> Doubts:
    yield from membership.doubts()
    member = table.used(membership.member)
    yield from doubt_sample(table, pd.get_dummies(member, "group", drop_first=True, dtype=float))
    rare, beyond_chance = list[str](), list[str]()
    for g, label in enumerate(membership.labels):
        values = table.values[member == g]
        (low, high), count = extremes(values), (~np.isnan(values)).sum(axis=0)
        for j in np.flatnonzero((low == high) & (count > 4)).tolist():
            by_chance = np.mean(table.values[:, j] == low[j]) ** count[j] > 1e-3
            (rare if by_chance else beyond_chance).append(f"{table.nodes[j]!r} in group {label!r}")
    if beyond_chance:
        yield InputError(
            f"Some columns are constant within a group: {'; '.join(beyond_chance)}. Their "
            "precision there would have no bound but the prior. Drop them, or merge the group with "
            "another; if one holds the groups, pass its name as ",
            Keyword("groups"),
            ".",
        )
    elif rare:
        warn(
            f"Some columns hardly vary, and are constant within a group: {'; '.join(rare)}.",
            safe=True,
        )
