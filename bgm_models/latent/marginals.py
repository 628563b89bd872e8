"""Prior knowledge of each column's marginal, as a prior mean of its latent value."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import special

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import match, unique_labels
from bgm_models.inputs.tables import as_frame, read_table
from bgm_models.latent.mixed import MixedTable, count_levels, read_mixed
from bgm_models.names import Label

NAN_ADVICE = " and with NaN where nothing is known"
LARGEST_MARGIN = 0.005  # how far inside a probability of 0 or 1 is pulled, at most


def _outcomes(mixed: MixedTable) -> np.ndarray:
    """Return the cells whose mean is a column's marginal."""
    return np.where(count_levels(mixed.variables), np.minimum(mixed.codes, 1), mixed.codes)


def pooled_marginals(mixed: MixedTable) -> np.ndarray:
    """Return each column's mean, or its share of yes with half a yes and half a no added."""
    outcomes, extra = _outcomes(mixed), count_levels(mixed.variables) > 0
    return (np.nansum(outcomes, axis=0) + extra / 2) / ((~np.isnan(outcomes)).sum(axis=0) + extra)


def marginals_frame(marginals: Any, mixed: MixedTable) -> pd.DataFrame:
    """Return one line of marginals, or one for each class, with the data's columns."""
    nodes = mixed.table.nodes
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
    for name in [] if checked else mixed.table.alphabetical:
        if table[name].notna().any():
            warn(
                f"The marginal of {name!r} is taken as the probability of "
                f"{max(dict(mixed.table.coding)[name])!r}, which comes later in the alphabet. To "
                "choose, make the column True and False, or an ordered categorical."
            )
    return table


def to_latent(marginals: np.ndarray, mixed: MixedTable) -> np.ndarray:
    """Return the latent means that marginals imply, keeping NaN."""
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
    if certain := [variables[j].name for j in np.flatnonzero((nearest == 0).any(axis=0))]:
        warn(
            f"The marginals of {listing(certain)} include a probability of 0 or 1, which one "
            f"answer could refute. It was moved inside by {margin:.2g}."
        )
    return np.where(discrete, special.ndtri(np.clip(marginals, margin, 1 - margin)), marginals)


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
    data: Any, labels: Any, *, kinds: Any = None, distributions: Any = None
) -> pd.DataFrame:
    """Make a class-by-column table of marginals from labelled rows.

    Each class gets one more row, which holds the pooled marginals, so no probability is 0 or 1.
    Use other rows than those that you then fit, or they count twice.

    Parameters
    ----------
    data, labels, kinds, distributions
        As for `latent_mixture`. Unlabelled rows inform only the pooled marginals.

    Returns
    -------
    DataFrame
        The probability of a yes (of a level above the lowest), or a continuous column's mean.
        ``attrs["coding"]`` has the number that stands for each word.

    Examples
    --------
    >>> answers = pd.DataFrame({"fever": [1, 1, 0, 0], "age": [3.5, 8.0, 61.0, 70.5]})
    >>> class_marginals(answers, ["malaria", "malaria", "stroke", "stroke"]).round(2)
             fever    age
    malaria   0.83  15.75
    stroke    0.17  55.75
    """
    frame, (members,) = read_memberships(data, labels=labels)
    members = members.without_unknown()
    mixed = read_mixed(read_table(frame, constant_answers=True), kinds, distributions)
    member = mixed.table.used(members.member)
    by_class = pd.DataFrame(_outcomes(mixed)).groupby(member)
    totals, counts = (
        x.reindex(range(len(members.labels)), fill_value=0).to_numpy()
        for x in (by_class.sum(), by_class.count())
    )
    smoothed = (totals + pooled_marginals(mixed)) / (counts + 1)
    table = pd.DataFrame(smoothed, list(members.labels), list(mixed.table.nodes))
    table.attrs["coding"] = dict(mixed.table.coding)
    return table
