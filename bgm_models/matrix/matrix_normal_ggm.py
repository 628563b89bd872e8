"""The matrix normal graphical model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings
from bgm_models.matrix.inputs import read_matrices, warn_if_idle, without_mistyped
from bgm_models.matrix.mistyped import mistyped_in_matrices
from bgm_models.matrix.sides import DIMS, build_sides, follows_paper, read_sides
from bgm_models.priors.precision import PrecisionPrior
from custom_steps import FlatMean
from custom_steps.matrix.matrix_normal import MatrixNormal, SingleMatrixNormal, has_row_means


def _single_mean(values: np.ndarray) -> np.ndarray:
    """Return a first value of a single matrix's mean, in which each column counts by its spread."""
    known = np.ma.masked_invalid(values)
    mean = known.mean(axis=(0, 1)) + np.zeros(values.shape[1:])
    if has_row_means(values.shape):
        weights = 1 / (known - mean).var(axis=(0, 1)) + 0 * known
        mean += ((weights * (known - mean)).sum(axis=(0, 2)) / weights.sum(axis=(0, 2)))[:, None]
    return np.ma.filled(mean, np.nanmean(values))


@input_warnings()
def matrix_normal_ggm(
    y: Any,
    row_prior: PrecisionPrior | None = None,
    column_prior: PrecisionPrior | None = None,
    *,
    center: bool = True,
    as_given: bool = False,
) -> pm.Model:
    """Build a model of independent matrices, with graphs over their rows and their columns.

    Each is N(mu, U, V): cell (i, j) and cell (k, l) have covariance U[i, k] V[j, l]. Only that
    product is known from data, so they are reported with V[0, 0] = 1.

    Parameters
    ----------
    y : array or xarray.DataArray of shape (n, rows, columns)
        As from `to_matrices`. A table is a single matrix, and a list of DataFrames is matched by
        label. Cells may be missing at random. A few that are wildly far from the rest are read as
        missing too, unless both priors are the paper's; `describe_data` counts them.
    row_prior, column_prior : priors.AdaptiveSlab, GWishart or HyperInverseWishart, optional
        Default: ``AdaptiveSlab()``; the other two are the paper's. A prior acts on rows or columns
        scaled to unit size, unless its ``scale`` is a matrix, which is then in the data's units.
    center : bool
        Give each cell a mean with a flat prior. If False, the mean is zero. In a single matrix
        each column has a mean, and so has each row, unless the rows outnumber the columns.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``row_graph`` and ``column_graph``, the inverses of U and V in the data's units as
        ``row_precision`` and ``column_precision``, and ``mu``. Read a side with
        ``var="row_graph"`` or ``var="column_graph"``.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> y = datasets.simulate_matrices(*datasets.matrix_precisions(), 48, random_seed=1)
    >>> matrix_normal_ggm(y).deterministics
    [row_precision, column_precision]
    """
    data = read_matrices(y, series=False, as_given=as_given)
    priors = read_sides(data, row_prior, column_prior)
    if not (as_given or follows_paper(priors)):
        data = without_mistyped(data, mistyped_in_matrices(data.values))
    seen = (~np.isnan(data.values)).sum(axis=0)
    n = int(data.seen.sum())
    flat, single, mean = center and n > 0, center and n == 1, np.zeros(seen.shape)
    if single:
        mean = _single_mean(data.values)
    elif flat:
        if (wrong := seen == 0).any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(
                f"The cell {data.series(i, j)} is never observed, so its mean is unknown. Drop its "
                "row or column, or subtract a mean of your own and pass center=False."
            )
        mean = np.nanmean(data.values, axis=0)
    with pm.Model(coords={names.TIME: data.times}, model=None) as model:
        count = n - (flat and not single)
        rows, columns, scale = build_sides(data, data.values - mean, count, priors, single)
        mu = (
            FlatMean(names.MU, mean, dims=DIMS[1:])
            if flat
            else pm.Data(names.MU, mean, dims=DIMS[1:])
        )
        values = pt.constant(data.values)  # as a constant, so that PyMC leaves NaN alone
        distribution = SingleMatrixNormal if single else MatrixNormal
        distribution(names.Y, rows, columns, scale, mu, observed=values, dims=DIMS)
        warn_if_idle(data)
        Description("matrix_normal_ggm", shape=data.values.shape, account=data.account).write()
    return model
