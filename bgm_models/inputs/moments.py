"""Second moments of the data: given by the user, or taken from a table."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bgm_models.errors import InputError
from bgm_models.inputs.square import from_triangle, read_covariance


@dataclass(frozen=True)
class Summary:
    """Data known only through their sample covariance.

    Parameters
    ----------
    covariance : DataFrame or array of shape (p, p)
        With divisor n - 1, as ``DataFrame.cov`` gives it. A correlation matrix will do, and so will
        one triangle, as papers print it.
    n : int
        The number of rows. With 0 or 1 there is no information, and sampling gives the prior.

    Examples
    --------
    >>> Summary(np.array([[1.0, 0.4], [0.4, 2.0]]), n=50)
    Summary(covariance=<2 x 2 matrix>, n=50)
    """

    covariance: Any
    n: int

    def __post_init__(self) -> None:
        if not (isinstance(self.n, Real) and self.n >= 0 and float(self.n).is_integer()):
            raise InputError(f"n must be the number of rows behind the covariance, not {self.n!r}.")
        covariance = read_covariance(
            from_triangle(self.covariance), "The covariance", singular=True
        )
        object.__setattr__(self, "covariance", covariance)
        object.__setattr__(self, "n", int(self.n))


class Moments(NamedTuple):
    """What a prior may know of the data, on the scale at which it acts."""

    covariance: np.ndarray
    determined: Any = False  # which columns are exactly linear in the others
    scale_free: bool = False  # the likelihood does not depend on the scale of a column
    rows: int = 0  # 0 if unknown


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal quantile of each cell's middle rank in its column, keeping NaN."""
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    return special.ndtri((ranks - 0.5) / np.sum(~np.isnan(values), axis=0))


def sample_covariance(values: np.ndarray) -> np.ndarray:
    """Return the covariance; missing cells leave the variances, and shrink the correlations."""
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    centred /= np.sqrt(np.maximum((~np.isnan(values)).sum(axis=0) - 1, 1))
    return centred.T @ centred


def residuals_of(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return what a regression leaves of each column, with its gaps at its mean."""
    centred, x = values - np.nanmean(values, axis=0), x - x.mean(axis=0)
    x = x / np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    return centred - x @ np.linalg.lstsq(x, np.nan_to_num(centred))[0] if x.size else centred
