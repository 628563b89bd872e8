"""What the latent Gaussian models share: the priors of the margins, and the observed rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.description import digest
from bgm_models.errors import InputError
from bgm_models.inputs.measures import count_levels, margin_labels
from bgm_models.latent.marginals import pooled_marginals, read_marginal_sd, to_latent
from bgm_models.latent.mixed import MixedTable, floors_of
from bgm_models.names import Label
from custom_steps.core.wiring import gibbs_variable
from custom_steps.latent.mean_priors import LatentMean
from custom_steps.latent.thresholded import FlatScale, Thresholded

VAGUE_SD = 1.0  # of a latent mean about which nothing is known
# With this shape and scale, marginal_sd has median 0.17, and 90% within 0.08 to 0.62.
USUAL_VARIANCE: tuple[Any, Any] = 1.0, 0.02
WIDTH_SD = 1.5


def spreads(mixed: MixedTable) -> np.ndarray:
    """Return about the sd of each column's latent values."""
    measured = [v.kind == "continuous" for v in mixed.variables]
    spread = np.ones(len(measured))
    spread[measured] = np.nanstd(mixed.codes[:, measured], axis=0)
    return spread


def latent_means(
    mixed: MixedTable,
    marginals: np.ndarray,
    marginal_sd: Any,
    standardize: bool,
    classes: Sequence[Label] | None = None,
    variance_prior: tuple[Any, Any] = USUAL_VARIANCE,
) -> TensorVariable:
    """Add ``mu`` around the marginals, given by class, and their sd if that is learned."""
    by_class = () if classes is None else (names.CLASS,)
    centre, known = to_latent(marginals, mixed), ~np.isnan(marginals)
    centre = np.where(known, centre, to_latent(pooled_marginals(mixed)[None], mixed))
    spread = spreads(mixed)
    if marginal_sd is not None and not known.any():
        raise InputError("marginal_sd says how far to trust marginals=, so give those too.")
    sd: Any = 0.0
    if marginal_sd is not None:
        sd = read_marginal_sd(marginal_sd, classes)[:, None]
    elif known.any():
        variance = gibbs_variable(
            pm.InverseGamma, names.MARGINAL_VARIANCE, *variance_prior, dims=by_class
        )
        sd = pt.shape_padright(pm.Deterministic(names.MARGINAL_SD, variance**0.5, dims=by_class))
    if classes is None:
        centre, known, sd = centre[0], known[0], sd[0] if np.ndim(sd) == 2 else sd
    unit = np.where(known, spread if standardize else 1, 0)
    vague_sd = np.where(known, 0, spread * VAGUE_SD)
    return LatentMean(names.MU, centre, unit, vague_sd, sd, dims=(*by_class, names.NODE))


def settings_of(marginals: np.ndarray, marginal_sd: Any, standardize: bool, classes: Any) -> str:
    """Return a mark of the prior of ``mu``, for the record."""
    sd: Any = [] if marginal_sd is None else read_marginal_sd(marginal_sd, classes)
    return digest(marginals, sd, standardize)


class Classes(NamedTuple):
    """The arguments of `Thresholded` that say which means a row has."""

    share: Any
    possible: np.ndarray
    label: np.ndarray
    population: np.ndarray
    shift: Any = None

    @classmethod
    def single(cls, rows: int) -> "Classes":
        """Put all rows in one class."""
        return cls([[1]], np.ones((rows, 1), bool), np.zeros(rows, int), np.zeros(rows, int))


def observe_rows(
    mixed: MixedTable,
    correlation: TensorVariable,
    mu: TensorVariable,
    classes: Classes,
) -> None:
    """Add the continuous columns' scales, the ordinal columns' cuts, and the data."""
    model, levels = pm.modelcontext(None), count_levels(mixed.variables)
    sigma: Any = np.empty(0)
    widths: Any = np.empty(0)
    labels = margin_labels(mixed.variables)
    if continuous := labels[names.CONTINUOUS]:
        model.add_coord(names.CONTINUOUS, continuous)
        sigma = FlatScale(names.SIGMA, spreads(mixed)[levels == 0], dims=names.CONTINUOUS)
    if cuts := labels[names.INNER_LEVEL]:
        model.add_coord(names.INNER_LEVEL, cuts)
        widths = gibbs_variable(pm.HalfNormal, names.LEVEL_WIDTH, WIDTH_SD, dims=names.INNER_LEVEL)
    Thresholded(
        names.Y,
        correlation,
        mu,
        sigma,
        widths,
        classes.share,
        np.empty((0, len(levels))) if classes.shift is None else classes.shift,
        levels,
        floors_of(mixed.variables),
        classes.possible,
        classes.label,
        classes.population,
        observed=pt.constant(mixed.codes),  # as a constant, so that PyMC leaves NaN alone
        dims=(names.ROW, names.NODE),
    )
