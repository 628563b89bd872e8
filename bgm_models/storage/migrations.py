"""The one place that knows what the descriptions in earlier formats lack."""

from dataclasses import replace
from typing import Any

import xarray as xr

from bgm_models import names
from bgm_models.description import (
    RECORDED_DIMS,
    Description,
    coordinate,
    description_of,
    graphs_of,
    packed,
)
from bgm_models.inputs.account import Account, Line
from bgm_models.inputs.times import is_ordered

ONLY_WORDS = "This result recorded only the columns that held words or categories."


def migrate(groups: dict[str, xr.Dataset], version: int) -> dict[str, xr.Dataset]:
    """Return a file's groups, with the description that says the same today."""
    constants = groups.get("constant_data", xr.Dataset())
    holder = xr.DataTree.from_dict({"constant_data": constants})
    new = old = description_of(holder)
    if old.model and version < 2:
        new = replace(new, labels=_labels(old, groups), account=_account(old))
    if old.prior and old.prior["class"] == "Heterogeneous" and version < 3:
        # Its reference was always the first response.
        new = replace(new, prior={**old.prior, "reference": graphs_of(holder)[""].nodes[0]})
    if new is old:
        return groups
    record = {coordinate(names.DATA_RECORD): [new.as_text()]}
    return groups | {"constant_data": constants.assign_coords(record)}


def _labels(fitted: Description, groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    """Return the labels that a result still shows, after a position for each that was cut off."""
    rows = fitted.shape[0] if fitted.shape else fitted.rows
    indexes = {dim: x for group in groups.values() for dim, x in group.indexes.items()}
    labels = {}
    for dim in set(RECORDED_DIMS) & set(indexes):
        index = indexes[dim]
        if dim == names.TIME and fitted.components and is_ordered(index):
            index = index.sort_values()
        lost = 0 if dim == names.COVARIATE else rows - len(index)
        whole = [*(f"#{at}" for at in range(lost)), *index.tolist()]
        labels[dim] = max(index, default=0) + 1 if dim == names.GAP else packed(whole)
    return labels


def _account(fitted: Description) -> Account:
    unknown: Any = None
    lines = [
        Line(name, "variable", "", ", ".join(f"{x} = {coding[x]:g}" for x in coding), unknown)
        for name, coding in fitted.coding
        if coding
    ]
    return Account(lines, [ONLY_WORDS], {}, [ONLY_WORDS])
