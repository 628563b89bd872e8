"""Columns that say nothing of a graph: empty ones, constants and copies."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.questions import Doubts, dropping
from bgm_models.inputs.words import ANSWERS
from bgm_models.names import Label

SCREENED_ROWS = 20_000
WILD_SHARE, FEWEST_ALLOWED = 0.03, 3  # how many cells of a column can be wild
FEWEST_FOR_WILD = 20  # rows, below which a far cell cannot be told to be wild
EMPTY, CONSTANT = "is empty", "is constant"


def extremes(values: np.ndarray) -> tuple[Any, Any]:
    """Return each column's least and greatest value, or NaN if it has none."""
    return np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)


def twins(values: np.ndarray, nodes: Sequence[Label]) -> dict[Label, Label]:
    """Return, for each column that is the same as an earlier one, that one's name."""
    seen: dict[bytes, list[int]] = {}
    found = {}
    for j, head in enumerate(values[:SCREENED_ROWS].T):
        alike = seen.setdefault((np.nan_to_num(head, nan=np.inf) + 0.0).tobytes(), [])
        same = (k for k in alike if np.array_equal(values[:, j], values[:, k], equal_nan=True))
        if (twin := next(same, None)) is None:
            alike.append(j)
        else:
            found[nodes[j]] = nodes[twin]
    return found


def _two_valued(column: np.ndarray, low: float, high: float) -> bool:
    return high - low == 1 and not ((column > low) & (column < high)).any()


def lowest_answer(values: np.ndarray) -> int:
    """Return 1 if a table's yes/no columns are all coded 1 and 2, and otherwise 0."""
    return int(_lowest_answers(values) == {1})


def _lowest_answers(values: np.ndarray) -> set[float]:
    columns = zip(values.T, *extremes(values), strict=True)
    return {low for x, low, high in columns if low in (0, 1) and _two_valued(x, low, high)}


def idle_columns(
    values: np.ndarray,
    ranges: np.ndarray,
    nodes: Sequence[Label],
    coding: Mapping[Label, dict[str, float]],
    questionnaire: bool,
) -> dict[Label, str]:
    """Return the columns that are empty, constant or copies, with the fault of each.

    In a ``questionnaire`` a column may be empty, all yes or all no, or a yes/no twin of another.
    """
    (low, high), copies = ranges, twins(values, nodes)
    empty, flat, allowed = np.isnan(low), low == high, np.zeros(len(nodes), bool)
    if questionnaire:
        plain = _lowest_answers(values[:, [name not in coding for name in nodes]])
        for j, name in enumerate(nodes):
            words, answers = coding.get(name, {}), (0, 1, 2) if plain == {1} else (0, 1)
            yes_or_no = len(words) != 1 or words.items() <= ANSWERS.items()
            alike = empty[j] or (flat[j] and yes_or_no and low[j] in answers)
            allowed[j] = alike or (low[j] in (0, 1) and _two_valued(values[:, j], low[j], high[j]))
    return {
        name: EMPTY if empty[j] else CONSTANT if flat[j] else f"duplicates column {copies[name]!r}"
        for j, name in enumerate(nodes)
        if (empty[j] or flat[j] or name in copies) and not allowed[j]
    }


def idle_refusal(faults: dict[Label, str], has_blanks: bool) -> InputError:
    """Name all the `idle_columns`."""
    return InputError(
        f"Column {'; '.join(f'{name!r} {fault}' for name, fault in faults.items())}. Such a column "
        "says nothing about the graph. Leave it out with ",
        dropping(faults),
        ", or fill in the blanks if they mean no." if has_blanks else ".",
    )


def doubt_ones(values: np.ndarray, nodes: Sequence[Label]) -> Doubts:
    """Ask about columns that are always 1, where some answers are 0 and 1, and some 1 and 2."""
    low, high = extremes(values)
    if (ones := list(compress(nodes, (low == 1) & (high == 1)))) and _lowest_answers(values) == {
        0,
        1,
    }:
        yield InputError(
            f"Columns {listing(ones, 20)} are always 1, which could be yes or no: some answers are "
            "coded 0 and 1, and some 1 and 2. Code them all one way, or 1 is taken as yes."
        )
