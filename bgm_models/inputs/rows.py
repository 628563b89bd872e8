"""Rows that are not independent draws of one distribution: repeated or serial ones."""

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import warn
from bgm_models.inputs.tables import Table
from bgm_models.inputs.variables import SCREENED_ROWS

FEWEST_ROWS = 20
MOST_COLUMNS = 100


def warn_of_dependent_rows(table: Table, residuals: np.ndarray | None = None) -> None:
    """Warn if rows repeat, share subjects or follow each other: they then make false edges.

    ``residuals`` are the values less what the model explains, such as the means of groups.
    """
    values = (table.values if residuals is None else residuals)[:SCREENED_ROWS, :MOST_COLUMNS]
    if len(values) < FEWEST_ROWS:
        return
    cells, index = pd.DataFrame(values), table.index[: len(values)]
    standard = ((cells - cells.mean()) / cells.std()).loc[:, cells.std() > 0]
    finding = _copies(cells) or _subjects(standard, index) or _series(standard, index)
    if finding and standard.size:
        warn(finding, safe=True)


def _copies(cells: pd.DataFrame) -> str | None:
    distinct = cells.drop_duplicates()
    # Rows of a few coarse answers often agree by chance.
    fine = len(distinct) >= 10 and (distinct.nunique() > len(distinct) / 2).any()
    if not (fine and len(distinct) < 0.8 * len(cells)):
        return None
    return (
        f"{1 - len(distinct) / len(cells):.0%} of the rows are exact copies of others, as after a "
        "merge, and each counts as new evidence. Unless that is meant, use drop_duplicates()."
    )


def _subjects(standard: pd.DataFrame, index: pd.Index) -> str | None:
    """Look for a level of the index within which rows are alike, by analysis of variance."""
    for level in range(index.nlevels):
        member, labels = pd.factorize(index.get_level_values(level), use_na_sentinel=False)
        rows, count = len(member), len(labels)
        if not 1 < count < 0.9 * rows:
            continue
        within = (standard - standard.groupby(member).transform("mean")).var()
        share = float(1 - within.mean() * (rows - 1) / (rows - count))  # intraclass correlation
        error = np.sqrt(2 * count / (rows * (rows - count)))  # of one column's, were it 0
        if share > max(0.1, 3 * error):
            name = "label" if index.names[level] is None else repr(index.names[level])
            return (
                f"The rows repeat by subject: those with the same {name} in the index are alike "
                f"({count:,} of them, with {share:.0%} of the variance). The model takes rows as "
                "independent, so it will find false edges. For the network within subjects, give "
                "them as covariates= to bgm.ggm or bgm.copula_ggm; for that between, fit their "
                "means."
            )
    return None


def _series(standard: pd.DataFrame, index: pd.Index) -> str | None:
    """Look for rows that resemble the row before, in more ways than sorting would explain."""
    dated = types.is_datetime64_any_dtype(index) or isinstance(index, pd.PeriodIndex)
    if dated and index.is_unique:
        standard = standard.iloc[index.argsort()]
    lagged = 1 - (standard.diff() ** 2).mean().dropna().to_numpy() / 2  # Durbin and Watson's
    if len(lagged) < 2:
        return None
    chance = 3 / np.sqrt(len(standard))
    # One persistent column makes no false edge, but two do.
    second, usual = np.sort(lagged)[-2], np.median(lagged)
    if dated:
        found = second > max(0.7, chance) or usual > max(0.4, chance)
    else:
        found = (
            second > 0.95 or usual > max(0.85, chance) or _typical_lag(standard) > max(0.5, chance)
        )
    if not found:
        return None
    return (
        f"Each row resembles the row before (autocorrelation {max(usual, second):.2f}), as in time "
        "series or repeated measures of a subject. The model takes rows as independent, so shared "
        "trends will pass for edges. Fit the changes, data.diff(), or use bgm.matrix_dlm."
    )


def _typical_lag(standard: pd.DataFrame) -> float:
    """Return the median autocorrelation of the principal components; sorting raises only a few."""
    components = np.linalg.svd(standard.fillna(0).to_numpy(), full_matrices=False)[0]
    lagged = (components[1:] * components[:-1]).sum(axis=0)
    return float(np.quantile(lagged, 0.5, method="lower"))
