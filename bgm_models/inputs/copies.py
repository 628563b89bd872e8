"""Rows that are copies of others, exactly or but for some imputed cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs.questions import Doubts, as_clusters
from bgm_models.inputs.redundancy import SCREENED_ROWS, spread_rows

FEWEST_ROWS, MOST_COPIES, COMPARED_ROWS, COMPARED_COLUMNS = 20, 200, 500, 30
FINE = 20  # distinct values, beyond which a column is a measurement
FEW_COPIES, MANY_COPIES = 0.15, 0.5  # the shares that count, for continuous and for rounded ones


def doubt_copies(values: np.ndarray) -> Doubts:
    """Ask about them, judging by the columns with the most distinct values."""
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
            "data.drop_duplicates(), or name their source with ",
            as_clusters(),
            ".",
        )
    elif any(_agree(values, fine, *x) for x in _stackings(len(values))) or _are_alike(middle, fine):
        yield InputError(
            "The rows come in sets that agree in most cells, and each would count as new evidence. "
            "If they are several imputed copies of one table, give the original rows, with their "
            "gaps: the model imputes them itself. If they are repeated measures, use ",
            as_clusters(),
            ".",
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
    spike = max(pd.Series(values[:, j]).value_counts(True).max() for j in fine.index[:3])
    if fine.sum() < 4 or fine.mean() < 0.5 or tied.mean() < 0.35 or spike > 0.05:
        return False  # coarse values, and common ones such as zeros, tie by chance
    rows, twins = order[:-1][tied], order[1:][tied]
    return _agree(values, fine.iloc[2:], rows, twins, [np.roll(rows, len(rows) // 2)])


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
