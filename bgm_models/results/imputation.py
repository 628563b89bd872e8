"""Predictions of the missing cells."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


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
