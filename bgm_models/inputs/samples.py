"""The fourth step of reading, for the families whose rows are a sample: what they need of it."""

import re

import networkx as nx
import numpy as np
import pandas as pd

from bgm_models.errors import listing, warn
from bgm_models.inputs.copies import doubt_copies
from bgm_models.inputs.dependence import doubt_dependence
from bgm_models.inputs.depth import doubt_depth
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.redundancy import SCREENED_ROWS, doubt_totals, spread_rows
from bgm_models.inputs.tables import Table


def doubt_sample(
    table: Table, covariates: pd.DataFrame | None = None, clustered: bool = False
) -> Doubts:
    """Ask about whatever keeps the rows from being independent draws, given some covariates.

    ``clustered`` rows need not be independent.
    """
    given = pd.DataFrame(index=range(len(table.rows))) if covariates is None else covariates
    x = given.to_numpy(float)
    both = np.c_[table.values, x] if x.size else table.values
    if totals := list(doubt_totals(both, [*table.nodes, *given.columns], len(table.nodes))):
        yield from totals
    else:
        _warn_of_dummies(table)
    yield from doubt_depth(table.values, x)
    if not clustered:
        yield from list(doubt_copies(table.values)) or doubt_dependence(table, given)


def _warn_of_dummies(table: Table) -> None:
    """Name the 0/1 columns that are never 1 together, unless chance would explain it."""
    head, nodes = spread_rows(table.values, SCREENED_ROWS), table.nodes
    binary = np.flatnonzero(((head == 0) | (head == 1) | np.isnan(head)).all(axis=0))
    ones, known = (head[:, binary] == 1) * 1.0, 1.0 * ~np.isnan(head[:, binary])
    counts = ones.T @ known  # of one column's ones, where the other is known
    expected = counts * counts.T / np.maximum(known.T @ known, 1)
    stems = np.array([re.sub(r"[_.=:\[][^_.=:\[]*$", "", str(nodes[j])) for j in binary.tolist()])
    # Under independence no overlap has the probability exp(-expected), or less.
    needed = np.where(stems[:, None] == stems, 3, 7) + np.log(max(len(binary), 1) ** 2)
    graph = nx.Graph(np.argwhere((ones.T @ ones == 0) & (expected > needed)).tolist())
    sets = [sorted(part) for part in nx.connected_components(graph) if len(part) > 1]
    if sets:
        named = "; ".join(listing((nodes[binary[k]] for k in part), 12) for part in sets[:8])
        warn(
            f"Columns {named} are never 1 together, like dummies of one variable. An edge between "
            "two of them says just that.",
            safe=True,
        )
