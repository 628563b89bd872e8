"""How a latent model measures a column: by levels, by normal scores, or as it stands."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.durations import Knots
from bgm_models.names import Label

SCORES = np.linspace(-6, 6, 601)


@dataclass(frozen=True)
class Variable:
    """How one column is read."""

    name: Label
    levels: list[float]
    """The values that it takes, in order; empty if it is continuous."""
    coding: dict[str, float] | None = None
    quantiles: list[float] | None = None
    """Those of its known distribution, at the normal `SCORES`."""
    knots: Knots | None = None
    """Those of a duration."""

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> "Variable":
        """Invert `facts`."""
        return replace(cls(**facts), knots=Knots(*facts["knots"]) if "knots" in facts else None)

    def facts(self) -> dict[str, Any]:
        """Return the fields, as a record holds them."""
        return {key: x for key, x in asdict(self).items() if key != "knots" or x}

    @property
    def kind(self) -> str:
        """Binary, ordinal, continuous or a duration."""
        by_levels = {0: "continuous", 2: "binary"}.get(len(self.levels), "ordinal")
        return "duration" if self.knots else by_levels

    @property
    def is_plain(self) -> bool:
        """Whether it is taken as normal as it stands."""
        return not (self.levels or self.quantiles or self.knots)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Return level numbers, normal scores, or the values as they are."""
        codes = values
        if self.levels:
            codes = pd.Index(self.levels).get_indexer(values).astype(float)
            codes[codes < 0] = np.nan
        elif self.quantiles:
            codes = np.interp(values, self.quantiles, SCORES, left=np.nan, right=np.nan)
        elif self.knots:
            codes = np.where(
                (values < 0) | np.isinf(values), np.nan, np.interp(values, *self.knots)
            )
        if (lost := values[~np.isfinite(codes) & ~np.isnan(values)]).size:
            allowed = f"the levels {self.levels}" if self.levels else "its distribution's range"
            raise InputError(
                f"Column {self.name!r} has the value {lost[0]:g}, which is not within {allowed}. "
                "Correct it or make it missing, or fit a model that allows it."
            )
        return codes

    def decode(self, codes: np.ndarray) -> np.ndarray:
        """Invert `encode`."""
        if self.levels:
            return np.interp(codes, np.arange(len(self.levels)), self.levels)
        if self.knots:
            return np.interp(codes, self.knots.scores, self.knots.values)
        return np.interp(codes, SCORES, self.quantiles) if self.quantiles else codes


def count_levels(variables: Sequence[Variable]) -> np.ndarray:
    """Return each column's number of levels, which is 0 if it is continuous."""
    return np.array([len(variable.levels) for variable in variables])


def decode_all(variables: Sequence[Variable], codes: np.ndarray) -> np.ndarray:
    """Return a table of codes as the values that they stand for."""
    return np.column_stack([v.decode(x) for v, x in zip(variables, codes.T, strict=True)])


def margin_labels(variables: Sequence[Variable]) -> dict[str, Sequence[Any]]:
    """Return the labels of the continuous columns' scales, and of the ordinal columns' cuts."""
    return {
        names.CONTINUOUS: [v.name for v in variables if not v.levels],
        names.INNER_LEVEL: [f"{v.name}: {level:g}" for v in variables for level in v.levels[1:-1]],
    }
