"""Rows that are not independent draws: copies, imputations, one subject's, or a series."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs import dates
from bgm_models.inputs.levels import holds_numbers
from bgm_models.inputs.questions import Doubts, as_covariates
from bgm_models.inputs.redundancy import spread_rows

FEWEST_ROWS, FEWEST_SUBJECTS, MOST_COPIES = 20, 10, 200
SCREENED_ROWS, COMPARED_ROWS, COMPARED_COLUMNS = 5000, 500, 30
FINE = 20  # distinct values, beyond which a column is a measurement
FEW_COPIES, MANY_COPIES = 0.15, 0.5  # the shares that count, for continuous and for rounded ones


def doubt_copies(values: np.ndarray) -> Doubts:
    """Ask about rows that are copies of others, exactly or but for some imputed cells."""
    if len(values) < FEWEST_ROWS:
        return
    sample = pd.DataFrame(spread_rows(values, SCREENED_ROWS))
    distinct = sample.nunique().sort_values(ascending=False, kind="stable")[:COMPARED_COLUMNS]
    if len(columns := distinct.index[distinct > 1].to_numpy()) < 2:
        return
    chances = [(sample[j].value_counts(True, dropna=False) ** 2).sum() for j in columns]
    middle, fine = _middling_rows(values, columns), distinct[columns] > FINE
    cells = np.ascontiguousarray(np.nan_to_num(middle, nan=np.pi))
    counts = np.unique(cells.view(f"V{cells[0].nbytes}"), return_counts=True)[1]
    if _are_copies(counts, distinct.to_numpy(), len(values) * float(np.prod(chances)), len(sample)):
        yield InputError(
            f"{1 - len(counts) / len(middle):.0%} of the rows are exact copies of others, as after "
            "a merge, and each would count as new evidence. Keep one of each, as with "
            "data.drop_duplicates()."
        )
    elif any(_agree(values, fine, *x) for x in _stackings(len(values))) or _are_alike(middle, fine):
        yield InputError(
            "The rows come in sets that agree in most cells, and each would count as new evidence. "
            "If they are several imputed copies of one table, give the original rows, with their "
            "gaps: the model imputes them itself. If they are repeated measures, keep one of each."
        )


def _middling_rows(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the rows, or if they are many those with middling values, as their copies have too."""
    for j in columns:
        if (share := SCREENED_ROWS / len(values)) < 0.25:
            column = np.nan_to_num(values[:, j])
            sample = spread_rows(column, SCREENED_ROWS)
            low, high = np.quantile(sample, [0.5, 0.5 + share], method="lower")
            values = values[(low <= column) & (column <= high)]
    return values


def _are_alike(values: np.ndarray, fine: pd.Series) -> bool:
    """Say whether rows in any order that share two measurements share most of the others too."""
    order = np.lexsort(values[:, fine.index[:2]].T)
    tied = (np.diff(values[np.ix_(order, fine.index[:2])], axis=0) == 0).all(axis=1)
    commonest = max(
        pd.Series(values[:, j]).value_counts(True).max() for j in fine.index[:3]
    )  # such as zeros
    if fine.sum() < 4 or fine.mean() < 0.5 or tied.mean() < 0.35 or commonest > 0.05:
        return False
    at = np.flatnonzero(tied)
    return _agree(
        values, fine.iloc[2:], order[at], order[at + 1], [np.roll(order[at], len(at) // 2)]
    )


def _are_copies(counts: np.ndarray, distinct: np.ndarray, by_chance: float, seen: int) -> bool:
    """Judge the counts of the distinct rows. Common patterns of coarse answers recur by chance.

    The two finest columns had so many ``distinct`` values in the rows ``seen``.
    """
    if len(counts) < 10 or np.sum(counts > 1) < 5:
        return False
    if np.gcd.reduce(counts) > 1:  # equal counts are also those of a balanced design
        return bool(np.ptp(counts) or by_chance < 1)
    continuous = distinct[1] > 0.7 * min(len(counts), seen)
    least = FEW_COPIES if continuous else MANY_COPIES if distinct[1] > FINE else 1
    return bool(np.mean(counts > 1) > max(least, 20 * by_chance))


def _stackings(count: int) -> Iterator[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]:
    """Yield some rows, the same people's rows if copies were stacked, and other people's rows.

    The copies follow each other whole, or are sorted by person. The first may be the original, with
    its gaps. Among the others are rows a whole cycle away, in case the rows take turns by group.
    """
    for copies in (m for m in range(2, MOST_COPIES + 1) if not count % m and count >= 10 * m):
        size = count // copies
        people = np.unique(np.linspace(0, size - 2, COMPARED_ROWS).astype(int))
        last = count - size + people
        yield last - size, last, [count - size + (people + k) % size for k in (1, 60) if k % size]
        last = copies * people + copies - 1
        yield last, last - 1, [last + 1, last + copies]


def _agree(values: np.ndarray, fine: pd.Series, rows: Any, twins: Any, others: list[Any]) -> bool:
    """Say whether rows agree far more with their twins than with others, in the columns of `fine`.

    The factors of an experiment agree too, but then at most its response agrees in part.
    """
    own = values[np.ix_(rows, fine.index)]
    same, *rest = ((own == values[np.ix_(x, fine.index)]).mean(axis=0) for x in (twins, *others))
    usual = np.max(rest, axis=0)
    telling = (usual < 0.8) & (same + usual > 0)  # not the number of the copy
    kappa = (same - usual)[telling] / (1 - usual[telling])
    if len(kappa) < max(2, np.sum(usual < 0.8) - 1):
        return False
    if np.mean((same - usual)[telling]) * np.sqrt(len(rows)) < 2:  # three standard errors or more
        return False
    imputed = (np.sum(kappa < 1) > 1 and len(kappa) > 2) or fine[telling].sum() > 2
    return bool(imputed and kappa.min() > 0.1 and np.median(kappa) > 0.5)


def doubt_subjects(scores: pd.DataFrame, keys: Sequence[pd.Series], nodes: Any) -> Doubts:
    """Ask about an id within which the rows' ``scores`` are alike, by analysis of variance.

    A key that is among the ``nodes`` counts only if the rows are kept in its runs.
    """
    for key in keys:
        member, labels = pd.factorize(key, use_na_sentinel=False)
        rows, count, is_node = len(member), len(labels), key.name in nodes
        if not 1 < count < 0.9 * rows or (
            not _is_in_runs(key, count) if is_node else _is_date(key)
        ):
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
                "false edges. For the network between subjects, fit their means. For that within, "
                "give the subjects, as categories, to ",
                as_covariates(None if key.name is None else [key.name]),
                ".",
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


def doubt_series(scores: pd.DataFrame, keys: Sequence[pd.Series]) -> Doubts:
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
                "Use bgm.matrix_dlm, or fit the changes from one time to the next, data.diff()."
            )
            return
