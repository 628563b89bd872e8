"""How well classes were assigned, where the true ones are known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_count
from bgm_models.inputs.groups import read_memberships


def true_classes(rows: pd.DataFrame, truth: Any, classes: pd.Index) -> np.ndarray:
    """Return where each row's true class stands among the classes."""
    _, [given] = read_memberships(rows, truth=truth)
    if (lacking := given.member < 0).any():
        raise InputError(f"Rows {listing(rows.index[lacking])} have no true class. Drop them.")
    cure = "Give one class a row, or shares that add up to 1."
    return given.among(classes.tolist(), "true class", cure).member


def true_shares(truth: Any, classes: pd.Index) -> np.ndarray:
    """Return the classes' shares, from one class a row or from shares by class."""
    true = pd.Series(truth)
    labels, weights = true, np.full(len(true), 1 / len(true))
    by_class = isinstance(truth, Mapping | pd.Series) and true.dtype.kind == "f"
    if by_class and not (true.dropna() % 1 == 0).all():
        if not np.isclose(true.sum(), 1, atol=0.01):
            raise InputError(f"The true shares add up to {true.sum():g}. Divide them by that.")
        labels, weights = true.index, true.to_numpy()
    member = true_classes(pd.DataFrame(index=true.index), list(labels), classes)
    return np.bincount(member, weights, minlength=len(classes))


def top_k_accuracy(probabilities: pd.DataFrame, truth: Any, k: int = 1) -> float:
    """Return the share of rows whose true class is among their ``k`` most probable.

    Parameters
    ----------
    probabilities : DataFrame
        Rows by classes, as from `class_probabilities`. Ties count in proportion.
    truth : one class a row
        A Series is matched by its index.
    k : int

    Returns
    -------
    float

    Examples
    --------
    >>> top_k_accuracy(pd.DataFrame({"a": [0.9, 0.6], "b": [0.1, 0.4]}), ["a", "b"])
    0.5
    """
    require_count(k, "k")
    table = pd.DataFrame(probabilities)
    values = table.to_numpy()
    own = values[np.arange(len(values)), true_classes(table, truth, table.columns), None]
    above, level = (values > own).sum(axis=1), (values == own).sum(axis=1)
    return float(np.clip((k - above) / level, 0, 1).mean())


def csmf_accuracy(shares: pd.Series, truth: Any) -> float:
    """Return the accuracy of class shares, from 0 for the worst possible to 1 for the truth.

    It is ``1 - sum |true - estimated| / (2 (1 - smallest true share))``, known in verbal autopsy as
    CSMF accuracy (Murray et al., 2011).

    Parameters
    ----------
    shares : Series
        By class, as from `class_shares`.
    truth : one class a row, or the true shares as a dict or a Series of floats by class

    Returns
    -------
    float

    Examples
    --------
    >>> csmf_accuracy(pd.Series({"a": 0.75, "b": 0.25}), ["a", "a", "b", "b"])
    0.5
    """
    shares = pd.Series(shares["estimate"] if isinstance(shares, pd.DataFrame) else shares)
    true = true_shares(truth, shares.index)
    return float(1 - np.abs(true - shares.to_numpy()).sum() / (2 * (1 - true.min())))
