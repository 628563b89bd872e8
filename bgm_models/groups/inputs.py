"""What a joint model needs of its groups."""

import numpy as np

from bgm_models.errors import InputError, Keyword, listing, warn
from bgm_models.inputs.groups import Membership
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.tables import Table
from bgm_models.inputs.variables import extremes
from bgm_models.rows.reading import Rows


def require_groups(rows: Rows) -> Membership:
    """Return the groups, once each is known to have two rows, and a value in every column."""
    if rows.groups is None:
        raise InputError("groups must name a column, or give one value for each row.")
    if len(labels := rows.groups.labels) < 2:
        raise InputError(f"There is only the group {listing(labels)}. Use bgm.ggm for one group.")
    for label, group in zip(labels, rows.each(), strict=True):
        if len(group.table.values) < 2:
            raise InputError(f"Group {label!r} has one row, and needs two. Drop it, or merge it.")
        if empty := group.table.empty_columns:
            raise InputError(
                f"Group {label!r} has no value for {listing(empty)}, so its mean there is "
                "unknown. Drop the column or the group."
            )
    return rows.groups


def doubt_constants(membership: Membership, table: Table) -> Doubts:
    """Ask about columns that do not vary within a group, which normal rows cannot fit."""
    member, rare, beyond_chance = table.used(membership.member), list[str](), list[str]()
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
