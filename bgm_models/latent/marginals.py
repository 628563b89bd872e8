"""Prior knowledge of each column's marginal, as a prior mean of its latent value."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import special

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame
from bgm_models.inputs.labels import match, unique_labels
from bgm_models.inputs.measures import count_levels
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.inputs.tables import as_table
from bgm_models.inputs.variables import extremes
from bgm_models.latent.labels import read_labels
from bgm_models.latent.mixed import MixedTable, read_asked
from bgm_models.names import Label

NAN_ADVICE = " and with NaN where nothing is known"
LARGEST_MARGIN = 0.005  # how far inside a probability of 0 or 1 is pulled, at most
MIRRORED = 0.7  # about the gap between rates of 1/3 and 2/3


def outcomes(mixed: MixedTable) -> np.ndarray:
    """Return the cells whose mean is a column's marginal."""
    amounts = np.where([bool(v.knots) for v in mixed.variables], mixed.table.values, mixed.codes)
    return np.where(count_levels(mixed.variables), np.minimum(mixed.codes, 1), amounts)


def pooled_marginals(mixed: MixedTable) -> np.ndarray:
    """Return each column's mean, or its share of yes with half a yes and half a no added."""
    cells, extra = outcomes(mixed), count_levels(mixed.variables) > 0
    return (np.nansum(cells, axis=0) + extra / 2) / ((~np.isnan(cells)).sum(axis=0) + extra)


def labelled_marginals(mixed: MixedTable, labels: np.ndarray) -> np.ndarray:
    """Return each class's marginals among its rows, and one more row with the pooled ones."""
    cells = outcomes(mixed)
    totals, counts = labels.T @ np.nan_to_num(cells), labels.T @ ~np.isnan(cells)
    return (totals + pooled_marginals(mixed)) / (counts + 1)


def marginals_frame(marginals: Any, mixed: MixedTable, nodes: Sequence[Label]) -> pd.DataFrame:
    """Return one line of marginals, or one for each class, with the columns of the model.

    ``nodes`` are those of the data, which may have more.
    """
    checked = getattr(marginals, "attrs", {}).get("coding") == dict(mixed.table.coding)
    one_line = isinstance(marginals, Mapping) and not any(map(is_list_like, marginals.values()))
    if isinstance(marginals, pd.Series) or one_line:
        marginals = pd.Series(marginals, dtype=object).to_frame(0).T
    if isinstance(marginals, np.ndarray | Sequence) and not isinstance(marginals, str):
        frame = pd.DataFrame(np.array(marginals, dtype=object, ndmin=2))
        if frame.shape[1] != len(nodes):
            raise InputError(f"marginals has {frame.shape[1]} entries, for {len(nodes)} columns.")
    else:
        frame = as_frame(marginals)
        frame = frame.iloc[:, match(unique_labels(frame.columns), nodes, "marginals", NAN_ADVICE)]
    columns = [
        read_column(frame.iloc[:, j], f"{name} of marginals") for j, name in enumerate(nodes)
    ]
    if any(column.coding for column in columns):
        raise InputError("marginals must hold numbers, with NaN where nothing is known.")
    table = pd.DataFrame(np.column_stack([column.values for column in columns]), frame.index, nodes)
    unsure = [x for x in mixed.table.alphabetical if table[x].notna().any() and not checked]
    ask(_doubt_pairs(unsure, dict(mixed.table.coding)), mixed.table.as_given)
    return table[list(mixed.table.nodes)]


def _doubt_pairs(names: list[Label], codings: dict[Label, dict[str, float]]) -> Doubts:
    if names:
        yield InputError(
            f"Nothing says which of its two words the marginal of {listing(names, 30)} is for. By "
            f"the alphabet, the first is the probability of {max(codings[names[0]])!r}. Make such "
            "a column True and False, or an ordered categorical."
        )


def moved_inside(
    marginals: np.ndarray, mixed: MixedTable, expected: Collection[Label] = ()
) -> np.ndarray:
    """Check marginals, and move a probability of 0 or 1 inside; warn unless it is ``expected``."""
    discrete, variables = count_levels(mixed.variables) > 0, mixed.variables
    if (wrong := np.isinf(marginals) | discrete & ((marginals < 0) | (marginals > 1))).any():
        c, j = np.argwhere(wrong)[0]
        raise InputError(
            f"marginals has {marginals[c, j]:g} for {variables[j].name!r}, which was read as "
            f"{variables[j].kind}. Give the probability of a yes (of a level above the lowest), "
            "or the finite mean of a continuous column; kinds= sets how a column is read."
        )
    nearest = np.where(discrete, np.minimum(marginals, 1 - marginals), np.nan)
    margin = min(LARGEST_MARGIN, nearest[nearest > 0].min(initial=1) / 2)
    certain = [variables[j].name for j in np.flatnonzero((nearest == 0).any(axis=0))]
    if certain := [name for name in certain if name not in expected]:
        warn(
            f"The marginals of {listing(certain)} include a probability of 0 or 1, which one "
            f"answer could refute. It was moved inside by {margin:.2g}.",
            safe=True,
        )
    return np.where(discrete, np.clip(marginals, margin, 1 - margin), marginals)


def doubt_mirrored(marginals: np.ndarray, mixed: MixedTable) -> Doubts:
    """Ask about the yes/no columns whose rate of no fits their marginals, unlike their rate of yes.

    A gap is on the scale 2 arcsin(sqrt(rate)), where n answers have the error 1 / sqrt(n).
    """
    used = (count_levels(mixed.variables) == 2) & ~np.isnan(marginals).any(axis=0)
    used &= np.isnan(mixed.codes).mean(axis=0) < 0.5  # or the rate shows who was asked
    used &= np.less(*extremes(mixed.codes))
    if not used.any():
        return
    answers, limits = mixed.codes[:, used], 2 * np.arcsin(marginals[:, used] ** 0.5)
    error, yes = (~np.isnan(answers)).sum(axis=0) ** -0.5, np.nanmean(answers, axis=0)
    gap, turned = (
        np.abs(rate - rate.clip(limits.min(axis=0), limits.max(axis=0)))
        for rate in 2 * np.arcsin(np.sqrt([yes, 1 - yes]))
    )
    beyond_chance = np.maximum(gap - 2 * error, 0)
    all_turned = np.mean(beyond_chance**2) > max(0.2**2, 4 * np.mean(turned**2))
    mirrored = (turned < gap / 3) & (beyond_chance > (0 if all_turned else MIRRORED))
    if mirrored.any():
        columns = compress(compress(mixed.table.nodes, used), mirrored)
        yield InputError(
            f"The answers to {listing(columns, 20)} mirror their marginals: no is about as common "
            "as yes should be. The higher code is read as yes, so if 1 = Yes and 2 = No, recode "
            "them, as with 2 - data. Otherwise check the marginals."
        )


def to_latent(marginals: np.ndarray, mixed: MixedTable) -> np.ndarray:
    """Return the latent means that checked marginals imply, keeping NaN."""
    latent = np.where(count_levels(mixed.variables), special.ndtri(marginals), marginals)
    for j, variable in enumerate(mixed.variables):
        if variable.knots:
            latent[:, j] = variable.knots.centres(marginals[:, j])
    return latent


def read_marginal_sd(sd: Any, classes: Sequence[Label] | None) -> np.ndarray:
    """Return one standard deviation, or one for each class."""
    by_class = isinstance(sd, Mapping | pd.Series)
    if classes is not None and by_class:
        given = dict(sd)
        sd = np.array(list(given.values()))[
            match(unique_labels(given, "class"), classes, "marginal_sd")
        ]
    values, count = np.atleast_1d(sd), len(classes or [0])
    numbers = values.dtype.kind in "iuf" and (isinstance(sd, Real) or by_class)
    if not (numbers and ((values > 0) & (values < np.inf)).all()):
        raise InputError(
            f"marginal_sd must be a positive number{', a dict by class,' if classes else ''} "
            f"or None to learn it, not {sd!r}."
        )
    return values * np.ones(count)


def class_marginals(
    data: Any, labels: Any, *, kinds: Any = None, distributions: Any = None, as_given: bool = False
) -> pd.DataFrame:
    """Make a class-by-column table of marginals from labelled rows.

    Each class gets one more row, which holds the pooled marginals, so no probability is 0 or 1.
    Use other rows than those that you then fit, or they count twice.

    Parameters
    ----------
    data, labels, kinds, distributions, as_given
        As for `latent_mixture`. Unlabelled rows inform only the pooled marginals.

    Returns
    -------
    DataFrame
        The probability of a yes (of a level above the lowest), or a continuous column's mean.
        It is NaN for a question that no row answered. ``attrs["coding"]`` has the number that
        stands for each word, and ``attrs["kinds"]`` the columns that hold means.

    Examples
    --------
    >>> answers = pd.DataFrame({"fever": [1, 1, 0, 0], "age": [3.5, 8.0, 61.0, 70.5]})
    >>> class_marginals(answers, ["malaria", "malaria", "stroke", "stroke"]).round(2)
             fever    age
    malaria   0.83  15.75
    stroke    0.17  55.75
    """
    frame, given, _ = read_labels(data, labels)
    whole = as_table(frame, lambda _: given.classes.doubts(), as_given=as_given, questionnaire=True)
    given = given.named(whole)
    mixed = read_asked(whole, whole.empty_columns, kinds, distributions)
    smoothed = labelled_marginals(mixed, whole.used(given.probabilities()))
    table = pd.DataFrame(smoothed, list(given.classes.labels), list(mixed.table.nodes))
    table = table.reindex(columns=list(whole.nodes))
    table.attrs["coding"] = dict(mixed.table.coding)
    table.attrs["kinds"] = {v.name: v.kind for v in mixed.variables if not v.levels}
    return table
