"""Columns that are no variables: constants, copies, identifiers, dummies, or a matrix's."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.words import ANSWERS
from bgm_models.names import Label

ROW_NUMBER_NAME = re.compile(r"unnamed: \d+|row\.?names|index|level_0|", re.IGNORECASE)
ID_NAME = re.compile(
    r"(?i:(.*[ _.])?id|id[ _.].*|seqn|(subject|subj|participant|patient|respondent|person|case"
    r"|record|household)[ _.]?(id|no|nr|num|number)?)|.*[a-z]I[Dd]"
)
SCREENED_ROWS = 20_000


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


def require_variables(
    values: np.ndarray,
    ranges: tuple[np.ndarray, np.ndarray],
    nodes: Sequence[Label],
    coding: Mapping[Label, dict[str, float]],
    questionnaire: bool,
    allowed: np.ndarray,
) -> None:
    """Refuse, all at once, the columns that are empty, constant or copies, unless ``allowed``.

    In a ``questionnaire`` a column may be empty, all yes or all no, or a yes/no twin of another.
    """
    low, high = ranges
    empty, flat, copies = np.isnan(low), low == high, twins(values, nodes)
    allowed = allowed & ~empty
    if questionnaire:
        plain = _lowest_answers(values[:, [name not in coding for name in nodes]])
        for j, name in enumerate(nodes):
            words, answers = coding.get(name, {}), (0, 1, 2) if plain == {1} else (0, 1)
            yes_or_no = len(words) != 1 or words.items() <= ANSWERS.items()
            alike = empty[j] or (flat[j] and yes_or_no and low[j] in answers)
            allowed[j] = alike or (low[j] in (0, 1) and _two_valued(values[:, j], low[j], high[j]))
        ones = [x for x in compress(nodes, flat & (low == 1)) if x not in coding]
        if ones and plain == {0, 1}:
            warn(
                f"Columns {listing(ones, 20)} are always 1, which was read as yes. But some "
                "answers are coded 0 and 1, and some 1 and 2. Code them all one way.",
                safe=True,
            )
    faults = [
        f"{name!r} is empty"
        if empty[j]
        else f"{name!r} is constant"
        if flat[j]
        else f"{name!r} duplicates column {copies[name]!r}"
        for j, name in enumerate(nodes)
        if (empty[j] or flat[j] or name in copies) and not allowed[j]
    ]
    if faults:
        ticks = np.isnan(values[:, flat & ~allowed]).any()
        raise InputError(
            f"Column {'; '.join(faults)}. Such a column says nothing about the graph. Drop "
            f"{'it' if len(faults) == 1 else 'them all'}"
            f"{', or fill in the blanks if they mean no' if ticks else ''}."
        )


def _counts_rows(column: np.ndarray) -> bool:
    """Say whether a column has each of ten or more consecutive numbers once, or in equal runs."""
    if (column % 1).any():
        return False
    levels, counts = np.unique(column, return_counts=True)
    if len(levels) < 10 or (np.diff(levels) != 1).any() or np.ptp(counts[:-1]):
        return False
    return bool(counts[0] == 1 or (np.diff(column) >= 0).all())


def warn_of_identifiers(values: np.ndarray, nodes: Sequence[Label]) -> None:
    """Name the columns that seem to number the rows, or their subjects."""
    head = values[:SCREENED_ROWS].T
    counting = [_counts_rows(column) for column in head]
    ranks = 2 * sum(counting) > len(nodes)
    found = [
        name
        for name, column, counts in zip(nodes, head, counting, strict=True)
        if ROW_NUMBER_NAME.fullmatch(str(name))
        or (counts and not (ranks and (np.diff(column) != 1).any()))
        or (ID_NAME.fullmatch(str(name)) and _is_serial(column))
    ]
    if found:
        warn(
            f"Column {listing(found)} looks like row numbers or an identifier, and is being used "
            "as a variable. Drop it, or make it the index, as with index= in bgm.read_table.",
            safe=True,
        )


def _is_serial(column: np.ndarray) -> bool:
    known = column[~np.isnan(column)]
    return not (known % 1).any() and len(np.unique(known)) > 7


def warn_of_dummies(values: np.ndarray, nodes: Sequence[Label]) -> None:
    """Name the 0/1 columns that are never 1 together, unless chance would explain it."""
    head = values[:SCREENED_ROWS]
    binary = np.flatnonzero(((head == 0) | (head == 1) | np.isnan(head)).all(axis=0))
    ones, known = (head[:, binary] == 1) * 1.0, 1.0 * ~np.isnan(head[:, binary])
    counts = ones.T @ known  # of one column's ones, where the other is known
    expected = counts * counts.T / np.maximum(known.T @ known, 1)
    stems = np.array([re.sub(r"[_.=:\[][^_.=:\[]*$", "", str(nodes[j])) for j in binary.tolist()])
    # Under independence no overlap has the probability exp(-expected), or less.
    needed = np.where(stems[:, None] == stems, 3, 7) + np.log(max(len(binary), 1) ** 2)
    graph = nx.from_numpy_array((ones.T @ ones == 0) & (expected > needed))
    sets = [sorted(part) for part in nx.connected_components(graph) if len(part) > 1]
    if sets:
        named = "; ".join(listing((nodes[binary[k]] for k in part), 12) for part in sets[:8])
        warn(
            f"Columns {named} are never 1 together, like dummies of one variable. The edges among "
            "them will reflect that coding. Keep one, or give the variable as covariates= to "
            "bgm.ggm or bgm.copula_ggm.",
            safe=True,
        )


def warn_if_matrix(values: np.ndarray) -> None:
    """Point to `Summary` if the rows are those of a covariance matrix, or of one triangle."""
    if not (values.shape[0] == values.shape[1] and (np.diag(values) > 0).all()):
        return
    known = ~np.isnan(values + values.T)
    mirrored = np.allclose(values[known], values.T[known], rtol=1e-3, atol=0)
    if mirrored and (len(values) > 2 or values[0, 0] == values[1, 1] == 1):
        warn(
            "The table is square and symmetric, like a correlation or covariance matrix, but is "
            "being read as rows of observations. For such a matrix use "
            "bgm.ggm(bgm.Summary(matrix, n)), where n is the number of rows behind it.",
            safe=True,
        )
