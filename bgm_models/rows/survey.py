"""The clusters and the weights of a sample."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs.account import Line
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.groups import Cells, Membership, membership_of, require_members
from bgm_models.inputs.levels import holds_numbers
from bgm_models.inputs.questions import as_covariates
from bgm_models.inputs.tables import Table

FEWEST_CLUSTERS = 5


def read_clusters(given: Cells, table: Table) -> tuple[Membership, list[Line]]:
    """Return the cluster of each row that is used, and the account of their column."""
    if holds_numbers(given.cells) and (given.cells.dropna() % 1 != 0).any():
        raise InputError(
            Keyword("clusters", given.column),
            " has fractions, like a measurement. It must name each row's person, school or site.",
        )
    found = require_members(table, membership_of(given).without_unknown(), "cluster")
    line = Line(given.column or 0, "clusters", "labels", f"{len(found.labels):,} of them", 0)
    return found._replace(member=table.used(found.member)), [line] * (given.column is not None)


def read_weights(given: Cells, table: Table) -> tuple[np.ndarray, list[Line]]:
    """Return the weight of each row that is used, and the account of their column."""
    cells = given.cells.iloc[table.used(np.arange(len(given.cells)))].infer_objects()
    keyword, name = Keyword("weights", given.column), given.column or "weights"
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object).infer_objects()
    try:
        weights, coding, *_ = read_column(cells, name)
    except InputError as error:
        raise InputError(keyword, " must hold numbers, such as 0.8 and 1.35.") from error
    if coding:
        raise InputError(keyword, f" must hold numbers, not {listing(coding, 3)}.")
    for wrong, fault in [(np.isnan(weights), "no"), (weights < 0, "a negative")]:
        if wrong.any():
            rows = listing((table.rows[i] for i in np.flatnonzero(wrong)), 5)
            raise InputError(
                f"Rows {rows} have {fault} weight. Give them one of 0 or more, or drop them."
            )
    if np.isinf(weights).any() or not weights.any():
        raise InputError(keyword, " must be finite, and not all 0.")
    line = Line(name, "weights", "numbers", f"{weights.min():.6g} to {weights.max():.6g}", 0)
    return weights / weights.max(), [line] * (given.column is not None)


def require_enough(clusters: Membership | None, member: Any, weights: np.ndarray, of: str) -> None:
    """Refuse rows whose clusters, or whose weights, leave too few units to show their variance."""
    if clusters and (count := len(np.unique(member))) < FEWEST_CLUSTERS:
        raise InputError(
            f"The rows{of} lie in {count} of the clusters, and at least {FEWEST_CLUSTERS} are "
            "needed to show how much those vary. Adjust for so few with ",
            as_covariates(None if clusters.column is None else [clusters.column]),
            ".",
        )
    totals = np.bincount(member, weights)
    if totals.max() > totals.sum() / 2:
        unit = "cluster" if clusters else "row"
        raise InputError(
            f"One {unit}{of} has most of the weight, so the rest could not show how much it errs. "
            "Look for a code such as 99999 among the weights, or for a label that many rows share."
        )
