"""Predictions of the missing cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.fit import main_fit


@dataclass(frozen=True, repr=False)
class Imputation:
    """The data with its gaps filled, and how sure each filled cell is.

    Attributes
    ----------
    filled : DataFrame
        Every row of the data, as numbers. A missing cell has its posterior mean, or under a
        copula or a latent model its median, which is a value that the column really takes.
    cells : DataFrame
        One line for each missing cell: ``row``, ``column``, ``estimate``, ``sd``, and the
        ``lower`` and ``upper`` limits of its interval. Matrices give both tables in long form.
    coding : dict
        For each column that held text or categories, the number that stands for each level.
    notes : list of str
        Any approximations.
    """

    filled: pd.DataFrame
    cells: pd.DataFrame
    coding: dict[Any, dict[str, float]]
    notes: list[str]

    def __repr__(self) -> str:
        return f"Imputation of {len(self.cells)} cells; the whole table is .filled\n{self.cells}"


def impute(result: Any, *, interval: float = 0.95, random_seed: Any = 0) -> Imputation:
    """Predict the missing cells, with intervals that include the uncertainty in the graph.

    For the copula and latent models this is an approximation, which its ``notes`` describe.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
        At most 1,000 evenly spaced draws are used. Intervals from a mode take its parameters as
        known, and so are too narrow.
    interval : float
        The probability within each equal-tailed interval.
    random_seed : int or Generator

    Returns
    -------
    Imputation
        With the completed table as ``filled``, and the intervals in ``cells``.

    Examples
    --------
    >>> impute(result).filled.shape
    (88, 5)
    """
    require_fraction(interval, "interval")
    fit, rng = main_fit(result), np.random.default_rng(random_seed)
    fit.require_rows()
    if not fit.data or names.Y not in fit.dataset("observed_data"):
        raise InputError("impute needs the result of a factory that was given rows.")
    return fit.factory.impute(fit, interval, rng)
