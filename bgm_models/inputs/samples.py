"""The fourth step of reading, for the families whose rows are a sample: what they need of it."""

import re

import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import rows
from bgm_models.inputs.moments import normal_scores
from bgm_models.inputs.questions import Doubts, as_covariates
from bgm_models.inputs.redundancy import doubt_totals, spread_rows
from bgm_models.inputs.tables import Table

MOST_COLUMNS = 100
UNEVEN = 4  # the ratio of a large total to a small one, at the quantiles 0.9 and 0.1
LARGEST_ITEM = 100  # of a rating, such as a slider's


def doubt_sample(table: Table, covariates: pd.DataFrame | None = None) -> Doubts:
    """Ask about whatever keeps the rows from being independent draws, given some covariates."""
    given = pd.DataFrame(index=range(len(table.rows))) if covariates is None else covariates
    x = given.to_numpy(float)
    both = np.c_[table.values, x] if x.size else table.values
    yield from (
        totals := list(doubt_totals(both, [*table.nodes, *given.columns], len(table.nodes)))
    )
    if not totals:
        _warn_of_dummies(table)
    yield from _doubt_depth(table.values, x)
    if copies := list(rows.doubt_copies(table.values)):
        yield from copies
    elif len(table.rows) >= rows.FEWEST_ROWS:
        yield from _doubt_dependence(table, given)


def _warn_of_dummies(table: Table) -> None:
    """Name the 0/1 columns that are never 1 together, unless chance would explain it."""
    head, nodes = spread_rows(table.values, rows.SCREENED_ROWS), table.nodes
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


def _residuals(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return what a regression leaves of each column, with its gaps at its mean."""
    centred, x = values - np.nanmean(values, axis=0), x - x.mean(axis=0)
    x = x / np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    return centred - x @ np.linalg.lstsq(x, np.nan_to_num(centred))[0] if x.size else centred


def _doubt_dependence(table: Table, covariates: pd.DataFrame) -> Doubts:
    """Judge normal scores, which no wild cell sways."""
    head = slice(rows.SCREENED_ROWS)
    values = pd.DataFrame(table.values[head, :MOST_COLUMNS], columns=table.nodes[:MOST_COLUMNS])
    varied = values.loc[:, values.std() > 0]
    residuals = _residuals(normal_scores(varied.to_numpy()), covariates[head].to_numpy(float))
    scores = pd.DataFrame(residuals, columns=varied.columns)
    scores = (scores / scores.std()).loc[:, scores.std() > 1e-6]
    keys = [key[head] for key in table.keys] + [varied[name] for name in scores]
    if scores.shape[1] > 1:
        subjects = list(rows.doubt_subjects(scores, keys, set(scores)))
        yield from subjects or rows.doubt_series(
            scores, keys + [x[head] for _, x in covariates.items()]
        )


def _doubt_depth(values: np.ndarray, x: np.ndarray) -> Doubts:
    """Ask about counts that all grow with their row's total, which then joins every pair."""
    values, x = (spread_rows(each, rows.SCREENED_ROWS) for each in (values, x))
    is_count = ~((values < 0) | (values % 1 > 0)).any(axis=0) & (
        np.isnan(values).mean(axis=0) < 0.2
    )
    complete = ~np.isnan(values[:, is_count]).any(axis=1)
    counts, x = values[np.ix_(complete, is_count)], x[complete]
    if (
        is_count.sum() < max(4, 0.8 * len(is_count))
        or len(counts) < 10
        or counts.max() <= LARGEST_ITEM
    ):
        return
    depth = np.log1p(counts.sum(axis=1))
    own = any(
        abs(stats.spearmanr(depth, c).statistic) > 0.99999 for c in x.T if np.ptp(c) * np.ptp(depth)
    )
    low, high = np.quantile(depth if own else _residuals(depth[:, None], x), [0.1, 0.9])
    if high - low > np.log(UNEVEN) and _follow_their_total(counts):
        yield InputError(
            f"The rows' totals differ {np.exp(high - low):.0f} times over, and every column's "
            "counts follow them, as with sequencing depth or population. That would join all "
            "pairs. Adjust for the logarithm of a depth that was measured on far more than these "
            "columns, with ",
            as_covariates(),
            ". These columns' own total is no cure, since it makes false edges of its own.",
        )


def _follow_their_total(counts: np.ndarray) -> bool:
    """Say whether most columns double where the other columns' counts do.

    For each column, the rows are halved by the others' sum of logs, which no one of them rules.
    """
    counts = counts[:, np.count_nonzero(counts, axis=0) >= min(10, len(counts) / 2)]
    if counts.shape[1] < 4:
        return False
    logs = np.log1p(counts)
    sizes, others = (x.sum(axis=1, keepdims=True) - x for x in (logs, counts / counts.mean(axis=0)))
    upper = sizes > np.median(sizes, axis=0)

    def growth(x: np.ndarray) -> np.ndarray:
        return np.log(np.sum(x, 0, where=upper) / np.sum(x, 0, where=~upper))

    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(growth(counts) / growth(others))
    low, middle = np.quantile(slopes, [0.1, 0.5], method="lower")
    return bool(
        low > (0.6 if counts.shape[1] < 20 else 0.2)
        and middle > 0.7
        and np.median(growth(others)) > 0.5
    )
