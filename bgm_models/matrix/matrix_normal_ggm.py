"""The matrix normal graphical model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.errors import InputError, warn
from bgm_models.inputs.account import records_warnings
from bgm_models.matrix.inputs import read_matrices, warn_if_idle
from bgm_models.matrix.sides import DIMS, build_sides
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.records import write_record
from custom_steps import FlatMean
from custom_steps.matrix.matrix_normal import MatrixNormal

ONE_MATRIX_NOTE = (
    "A single matrix cannot give a mean for each cell, so its overall average is taken as the "
    "known mean of all. Subtract a mean of your own, and pass center=False."
)


@records_warnings
def matrix_normal_ggm(
    y: Any,
    row_prior: PrecisionPrior | None = None,
    column_prior: PrecisionPrior | None = None,
    *,
    center: bool = True,
) -> pm.Model:
    """Build a model of independent matrices, with graphs over their rows and their columns.

    Each is N(mu, U, V): cell (i, j) and cell (k, l) have covariance U[i, k] V[j, l]. Only that
    product is known from data, so V[0, 0] is held at 1.

    Parameters
    ----------
    y : array or xarray.DataArray of shape (n, rows, columns)
        As from `to_matrices`. A table is a single matrix, and a list of DataFrames is matched by
        label. Cells may be missing at random.
    row_prior, column_prior : priors.GWishart or priors.HyperInverseWishart, optional
        Default: ``GWishart()``. A prior acts on rows or columns scaled to unit size, unless its
        ``scale`` is a matrix, which is then in the data's units.
    center : bool
        Give each cell a mean with a flat prior. If False, the mean is zero.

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
    data = read_matrices(y, series=False)
    seen = (~np.isnan(data.values)).sum(axis=0)
    n = int(data.seen.sum())
    flat, mean = center and n > 1, np.zeros(seen.shape)
    if flat:
        if (wrong := seen == 0).any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(
                f"The cell {data.series(i, j)} is never observed, so its mean is unknown. Drop its "
                "row or column, or subtract a mean of your own and pass center=False."
            )
        mean = np.nanmean(data.values, axis=0)
    elif center and n:
        warn(ONE_MATRIX_NOTE)
        mean += np.nanmean(data.values)
    with pm.Model(coords={names.TIME: data.times}, model=None) as model:
        rows, columns, scale = build_sides(
            data, data.values - mean, n - flat, row_prior, column_prior
        )
        mu = (
            FlatMean(names.MU, mean, dims=DIMS[1:])
            if flat
            else pm.Data(names.MU, mean, dims=DIMS[1:])
        )
        values = pt.constant(data.values)  # as a constant, so that PyMC leaves NaN alone
        MatrixNormal(names.Y, rows, columns, scale, mu, observed=values, dims=DIMS)
        notes = [ONE_MATRIX_NOTE] if center and not flat else []
        write_record(
            names.DATA_RECORD,
            {"model": "matrix_normal_ggm", "shape": data.values.shape, "notes": notes},
            account=data.account,
        )
    warn_if_idle(data)
    return model
