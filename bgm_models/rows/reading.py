"""A table with all that says how its rows were sampled."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs.frames import as_frame
from bgm_models.inputs.groups import (
    Membership,
    membership_of,
    require_members,
    take_cells,
    without_columns,
)
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.redundancy import doubt_recodings
from bgm_models.inputs.tables import Table, as_table
from bgm_models.rows.covariates import Design, doubt_rows, read_design, split_covariates
from bgm_models.rows.survey import read_clusters, read_weights


@dataclass(frozen=True)
class Rows:
    """The clusters and the weights are those of the table's rows; the groups cover all rows."""

    table: Table
    design: Design
    groups: Membership | None = None
    clusters: Membership | None = None
    weights: np.ndarray | None = None

    @property
    def indexes(self) -> list[Any]:
        """Those of each group's rows, or one for all rows."""
        if self.groups is None:
            return [slice(None)]
        member = self.table.used(self.groups.member)
        return [np.flatnonzero(member == g) for g in range(len(self.groups.labels))]

    @property
    def places(self) -> list[str]:
        """For a message, the words that name each group."""
        return [f" in group {x!r}" for x in self.groups.labels] if self.groups else [""]

    def each(self) -> Iterator["Rows"]:
        """Yield the values, covariates and weights of each group. Those weights' mean is 1."""
        for index, place in zip(self.indexes, self.places, strict=True):
            table = replace(self.table, values=self.table.values[index])
            design = self.design._replace(values=self.design.values[index])
            weights = None if self.weights is None else self.weights[index]
            if weights is not None:
                if not weights.any():
                    raise InputError(f"Every weight{place} is 0. Drop those rows, or weight them.")
                weights = weights / weights.mean()
            yield Rows(table, design, weights=weights)

    @property
    def row_weights(self) -> np.ndarray:
        """Those that were given, or ones."""
        return np.ones(len(self.table.values)) if self.weights is None else self.weights

    def joined(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """Put each group's rows of some array back in their places."""
        stacked = np.concatenate(list(parts))
        return stacked[np.argsort(np.concatenate(self.indexes))] if self.groups else stacked

    def stacked(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """Give each group's array a line of its own, if there are groups."""
        return np.array(list(parts)) if self.groups else next(iter(parts))

    def noting(self, *notes: str) -> "Rows":
        """Add to the account."""
        return replace(
            self, table=replace(self.table, account=self.table.account.plus(notes=notes))
        )

    def facts(self) -> dict[str, Any]:
        """Return the rows' fields of a `Description`."""
        facts: dict[str, Any] = {
            "account": self.table.account,
            "covariates": self.design.described(),
        }
        if self.groups:
            member = self.groups.member[self.table.span].tolist()
            facts |= {"groups": self.groups.labels, "member": member}
        return self.table.facts() | facts


def read_rows(
    data: Any,
    *,
    covariates: Any = None,
    groups: Any = None,
    clusters: Any = None,
    weights: Any = None,
    doubt_groups: Callable[[Membership, Table], Iterable[InputError]] | None = None,
    **manner: Any,
) -> Rows:
    """Read and check a factory's arguments; the ``manner`` is that of `as_table`."""
    by_label, frame = isinstance(data, pd.DataFrame), as_frame(data)
    roles = {"groups": groups, "clusters": clusters, "weights": weights}
    given = {k: take_cells(frame, x, k, by_label) for k, x in roles.items() if x is not None}
    if len(named := [x.column for x in given.values() if x.column is not None]) > len({*named}):
        raise InputError("The groups, the clusters and the weights each need their own column.")
    frame, x = split_covariates(frame, covariates, by_label)
    frame = without_columns(frame, named) if named else frame
    membership = membership_of(given["groups"]) if "groups" in given else None

    def doubts(table: Table) -> Doubts:
        if membership:
            yield from membership.doubts()
        if "clusters" in given:
            yield from membership_of(given["clusters"]).doubts()
        member = None if membership is None else table.used(membership.member)
        yield from doubt_rows(x, table, member, clustered="clusters" in given)
        if manner.get("ranked"):
            yield from doubt_recodings(table.values, table.nodes)
        if membership and doubt_groups:
            yield from doubt_groups(membership, table)

    table = as_table(frame, doubts, **manner)
    rows = Rows(table, read_design(x, table))
    lines = list(rows.design.lines)
    if membership:
        rows = replace(rows, groups=(membership := require_members(table, membership, "group")))
        lines += membership.lines("group")
    for role, read in {"clusters": read_clusters, "weights": read_weights}.items():
        if role in given:
            found, own = read(given[role], table)
            rows = replace(rows, **dict[str, Any]({role: found}))
            lines += [line for line in own if line.column not in [x.column for x in lines]]
    return replace(rows, table=replace(table, account=table.account.plus(lines)))
