"""Rows that are alike within a subject, or follow each other in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs import dates
from bgm_models.inputs.levels import holds_numbers
from bgm_models.inputs.moments import normal_scores, residuals_of
from bgm_models.inputs.questions import Doubts, as_clusters, as_covariates
from bgm_models.inputs.redundancy import SCREENED_ROWS
from bgm_models.inputs.tables import Table

FEWEST_ROWS, FEWEST_SUBJECTS, MOST_COLUMNS = 20, 10, 100


def doubt_dependence(table: Table, covariates: pd.DataFrame) -> Doubts:
    """Judge what the covariates leave of the normal scores, which no wild cell sways."""
    head = slice(SCREENED_ROWS)
    values = pd.DataFrame(table.values[head, :MOST_COLUMNS], columns=table.nodes[:MOST_COLUMNS])
    varied = values.loc[:, values.std() > 0]
    residuals = residuals_of(normal_scores(varied.to_numpy()), covariates[head].to_numpy(float))
    scores = pd.DataFrame(residuals, columns=varied.columns)
    scores = (scores / scores.std()).loc[:, scores.std() > 1e-6]
    keys = [key[head] for key in table.keys] + [varied[name] for name in scores]
    if scores.shape[1] > 1 and len(scores) >= FEWEST_ROWS:
        times = keys + [x[head] for _, x in covariates.items()]
        yield from list(_doubt_subjects(scores, keys, set(scores))) or _doubt_series(scores, times)


def _doubt_subjects(scores: pd.DataFrame, keys: Sequence[pd.Series], nodes: Any) -> Doubts:
    """Ask about an id within which the rows' ``scores`` are alike, by analysis of variance.

    A key that is among the ``nodes`` counts only if the rows are kept in its runs.
    """
    for key in keys:
        member, labels = pd.factorize(key, use_na_sentinel=False)
        rows, count, is_node = len(member), len(labels), key.name in nodes
        if not 1 < count < 0.9 * rows or _is_date(key) or (is_node and not _is_in_runs(key, count)):
            continue
        others = scores.drop(columns=key.name) if is_node else scores
        groups = others.groupby(member)
        within = (others - groups.transform("mean")).var() * (rows - 1) / (rows - count)
        between = 1 - within  # each column's intraclass correlation
        if is_node:  # what the next group shares is an effect of the value, as of an age
            means = groups.mean()
            between = (means.diff() ** 2 / 2).mean() - within * (1 / groups.count()).mean()
        error = np.sqrt(2 * count / (rows * (rows - count)))  # of one column's, were it 0
        if (share := min(float(between.mean()), 1)) > max(0.2 if is_node else 0.1, 3 * error):
            name = "label in the index" if key.name is None else repr(key.name)
            yield InputError(
                f"The rows repeat by subject: those with the same {name} are alike ({count:,} "
                f"subjects, with {share:.0%} of the variance). As independent rows they would give "
                "false edges. For the network of all rows, name the subjects with ",
                as_clusters(key.name),
                ". For that between subjects, fit their means. For that within, give the subjects, "
                "as categories, to ",
                as_covariates(None if key.name is None else [key.name]),
                ". If a subject's rows follow each other in time, bgm.graphical_var gives both, "
                "and the network from one moment to the next.",
            )
            return


def _is_date(key: pd.Series) -> bool:
    return dates.as_dates(key.head(50)) is not None


def _is_in_runs(key: pd.Series, count: int) -> bool:
    values = key.to_numpy()
    whole = count >= FEWEST_SUBJECTS and not (values % 1).any()
    return bool(whole and np.count_nonzero(np.diff(values)) == count - 1)


def _as_times(key: pd.Series) -> np.ndarray | None:
    """Return numbers that put the rows in order of time, if the key holds times."""
    if key.dtype.kind == "m":
        return key.dt.total_seconds().to_numpy()
    if not holds_numbers(key):
        found: Any = dates.as_dates(key)
        return None if found is None else (found - found.min()).total_seconds().to_numpy()
    values = key.to_numpy(float, na_value=np.nan)
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) < FEWEST_SUBJECTS:
        return None
    years = dates.YEARS[0] <= levels[0] < levels[-1] <= dates.YEARS[-1]
    timed = dates.are_even(levels) and (years or dates.TIME_NAME.fullmatch(str(key.name)))
    return values if timed else None


def _doubt_series(scores: pd.DataFrame, keys: Sequence[pd.Series]) -> Doubts:
    """Ask about rows that have times, and whose ``scores`` resemble those of the time before."""
    scores = scores.loc[:, [not dates.CALENDAR_PART.fullmatch(str(name)) for name in scores]]
    for key in keys:
        if (times := _as_times(key)) is None:
            continue
        # Several series may be stacked, each in order.
        order = np.argsort(times) if key.is_unique else np.arange(len(times))
        follows = np.diff(times[order]) > 0
        changes = scores.drop(columns=[key.name], errors="ignore").iloc[order].diff()[1:][follows]
        lagged = 1 - (changes**2).mean().dropna().to_numpy() / 2  # Durbin and Watson's
        if follows.mean() < 0.7 or len(lagged) < 2:
            continue
        # One persistent column makes no false edge, but two do.
        second, usual = np.sort(lagged)[-2], np.quantile(lagged, 0.5, method="lower")
        chance = 3 / np.sqrt(follows.sum())
        if second > max(0.7, chance) or usual > max(0.4, chance):
            name = "the index" if key.name is None else repr(key.name)
            yield InputError(
                f"In the order of {name}, each row resembles the row before (autocorrelation "
                f"{second:.2f}). As independent rows, their shared trends would pass for edges. "
                "For the networks within a moment and from one to the next, use bgm.graphical_var. "
                "For forecasts, use bgm.matrix_dlm. Or fit the changes, data.diff()."
            )
            return
