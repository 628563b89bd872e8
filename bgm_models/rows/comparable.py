"""The rows of a result, as the test of `compare_networks` takes them."""

from typing import NamedTuple

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.results.fit import Fit
from bgm_models.rows.covariates import least_squares


class Compared(NamedTuple):
    """One group's rows. Only the order of a column's values counts."""

    values: np.ndarray
    units: np.ndarray | None = None
    """A number for each row's cluster or person, which is the same in any other group."""
    weights: np.ndarray | None = None
    covariates: np.ndarray | None = None
    """Those that act on latent values."""

    @property
    def powers(self) -> np.ndarray:
        """The weights, with a mean of 1."""
        return (
            np.ones(len(self.values))
            if self.weights is None
            else self.weights / self.weights.mean()
        )


def comparable_rows(fit: Fit) -> Compared:
    """Return the view's rows, less the effects of any covariates that act on them directly."""
    fitted = fit.description
    if names.SCATTER in fit.dataset("observed_data"):
        return Compared(_rows_with(fit.read(names.SCATTER).to_numpy(), fitted.rows))
    rows = Compared(
        fit.read_rows(names.Y),
        fit.of_group(np.array(fitted.clusters.member)) if fitted.clusters else None,
        fit.of_group(np.array(fitted.weights)) if fitted.weights else None,
    )
    if not fitted.covariates:
        return rows
    covariates = fit.read_rows(names.COVARIATES)
    if fitted.is_ranked:
        return rows._replace(covariates=covariates)
    return rows._replace(values=least_squares(rows.values, covariates, rows.powers)[1])


def _rows_with(scatter: np.ndarray, count: int) -> np.ndarray:
    """Return rows that have just this scatter, as normal ones would.

    Any such rows are as good as others, so their seed is fixed.
    """
    if count <= len(scatter):
        raise InputError("To be compared, a Summary needs more rows than columns. Fit the rows.")
    noise = np.random.default_rng(0).normal(size=(count, len(scatter)))
    values, vectors = np.linalg.eigh(scatter)
    return np.linalg.qr(noise - noise.mean(axis=0))[0] @ (vectors * np.sqrt(values.clip(0))).T
