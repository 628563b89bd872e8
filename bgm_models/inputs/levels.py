"""A column's distinct cells, so that each is read once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.inputs.numerals import COMMA, POINT, decimal_mark, number
from bgm_models.inputs.words import normalise


@dataclass(frozen=True)
class Levels:
    """The distinct cells, their normalised text, and which of them each row has."""

    cells: list[Any]
    text: list[str]
    member: np.ndarray

    @classmethod
    def of(cls, series: pd.Series) -> "Levels":
        """Find them. An empty cell is None."""
        try:
            member, found = pd.factorize(series)
        except TypeError:  # lists or the like
            member, found = pd.factorize(series.map(str, na_action="ignore"))
        cells = [*found.tolist(), *([None] if member.min(initial=0) < 0 else [])]
        return cls(cells, list(map(normalise, cells)), member)

    def coded(self, codes: dict[str, Any]) -> np.ndarray:
        """Return each row's code, or NaN where it has none."""
        return np.array([codes.get(level) for level in self.text], float)[self.member]


def holds_numbers(cells: pd.Series) -> bool:
    """Say whether a column's type is one of real numbers."""
    return types.is_numeric_dtype(cells) and not types.is_complex_dtype(cells)


def as_floats(cells: pd.Series) -> np.ndarray:
    """Return a column that `holds_numbers`, without a copy if it can."""
    if isinstance(cells.dtype, np.dtype):
        return cells.to_numpy().astype(float, copy=False)
    return cells.to_numpy(dtype=float, na_value=np.nan)


def lenient_numbers(cells: pd.Series) -> np.ndarray:
    """Return the numbers in any column, and NaN for its other cells. They serve only for checks."""
    if holds_numbers(cells):
        return as_floats(cells)
    found = Levels.of(cells)
    readings = [{x: number(x, mark) for x in found.text} for mark in (POINT, COMMA)]
    return found.coded(min(readings, key=lambda x: list(x.values()).count(None)))


def decimal_of(columns: Iterable[pd.Series]) -> str | None:
    """Return the decimal mark that the first rows of a table's text columns show, if any."""
    text = (x for x in columns if x.dtype.kind == "O")
    heads = (Levels.of(x.head(1000)) for x in text)
    return decimal_mark(
        {t for x, t in zip(h.cells, h.text, strict=True) if isinstance(x, str)} for h in heads
    )
