"""Cells that are each Poisson, binomial or normal, around a linear predictor by area."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from scipy import special

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float
from custom_steps.errors import InputError
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON

EXPOSURES = {POISSON: "expected", BINOMIAL: "trials", NORMAL: "sd"}


def cell_faults(y: np.ndarray, size: np.ndarray, family: np.ndarray) -> dict[str, np.ndarray]:
    """Return where cells break each rule, whose {} stands for the name of the exposure."""
    seen, counts = ~np.isnan(y), family != NORMAL
    return {
        "its {} is missing": seen & np.isnan(size),
        "its {} must be finite and positive": np.isinf(size) | (size < 0) | ~counts & (size == 0),
        "counts must be whole numbers from 0": seen & counts & ((y < 0) | (y % 1 > 0)),
        "{} must be whole numbers": (family == BINOMIAL) & (size > np.floor(size)),
        "a count cannot exceed its {}": (family == BINOMIAL) & (y > size),
        "a count needs its {} to be above 0": counts & (y > 0) & (size == 0),
    }


def exposure_of_cells(exposure: np.ndarray, mask: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the exposures of the observed cells, which the mask must still mark."""
    if exposure.shape != mask.shape or not np.array_equal(np.flatnonzero(mask == 1), cells):
        raise InputError(
            "The table of observed cells was changed, but which cells have data is settled when "
            "the model is built. To hold cells out, make them NaN in the data or with pm.observe."
        )
    return exposure.ravel()[cells]


def predict_cells(
    effect: np.ndarray,
    intercept: np.ndarray,
    slope: np.ndarray,
    covariates: np.ndarray,
    cells: Any,
) -> np.ndarray:
    """Return the linear predictors of some cells, which are counted area by area."""
    return (effect + intercept + covariates @ slope).ravel()[cells]


def inverse_link(predictor: np.ndarray, family: np.ndarray) -> np.ndarray:
    """Return the relative risk, the probability or the mean."""
    with np.errstate(over="ignore"):
        return np.choose(family, [np.exp(predictor), special.expit(predictor), predictor])


def responses_logp(
    values: np.ndarray, predictor: np.ndarray, family: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """Return each cell's log probability, which is 0 if it is missing."""
    values, predictor, family, size = np.broadcast_arrays(values, predictor, family, size)
    logp = np.empty(values.shape)
    for kind in np.unique(family):
        y, x, n = (cells[family == kind] for cells in (values, predictor, size))
        if kind == POISSON:
            part = y * (x + np.log(n)) - n * np.exp(x) - special.gammaln(y + 1)
        elif kind == BINOMIAL:
            part = y * x - n * np.logaddexp(0, x) - np.log1p(n) - special.betaln(y + 1, n - y + 1)
        else:
            part = -(((y - x) / n) ** 2) / 2 - np.log(n * np.sqrt(2 * np.pi))
        logp[family == kind] = part
    return np.where(np.isnan(values), 0, logp)


def draw_responses(
    predictor: np.ndarray, family: np.ndarray, size: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw each cell."""
    mean, family, size = np.broadcast_arrays(inverse_link(predictor, family), family, size)
    values = np.array(mean + size * rng.standard_normal(mean.shape))
    counts, rate = family == POISSON, mean * size
    # Vague priors give rates beyond NumPy's range, where the noise is below rounding anyway.
    values[counts] = np.where(
        rate[counts] < 1e18, rng.poisson(rate[counts].clip(0, 1e18)), rate[counts]
    )
    trials = family == BINOMIAL
    values[trials] = rng.binomial(size[trials].astype(np.int64), mean[trials])
    return values


class ResponsesRV(CoreRV):
    """Cells of mixed families."""

    name = "responses"
    signature = "(),(),()->()"
    _print_name = ("Responses", r"\operatorname{Responses}")

    def rng_fn(self, rng: np.random.Generator, *args: Any, **kwargs: Any) -> np.ndarray:
        """Draw all cells at once."""
        predictor, family, size, shape = args
        predictor = predictor if shape is None else np.broadcast_to(predictor, shape)
        return draw_responses(predictor, family, size, rng)


class Responses(Continuous):
    """Observed cells with the predictor effect + intercept + covariates @ slope.

    Parameters
    ----------
    effect : field variable of shape (areas, p)
    intercept, slope : Normal `gibbs_variable`s with mean 0, of shapes (p,) and (k, p)
        The sd may differ between covariates only. Without covariates ``slope`` is an empty array.
    covariates : tensor of shape (areas, k)
    family : integer array of shape (p,)
        0 for Poisson with a log link, 1 for binomial with a logit link, and 2 for normal.
    exposure : tensor of shape (areas, p)
        The expected count, the number of trials, or the standard deviation.
    cells : integer array
        The observed ones, counted area by area.
    mask : tensor of shape (areas, p), optional
        A copy of them as a table of 0 and 1, which is checked in case it can be changed.

    Examples
    --------
    >>> nothing, ones = np.empty((0, 2)), np.ones((3, 2))
    >>> Responses.dist(ones, [0, 0], nothing, np.empty((3, 0)), [0, 2], ones, [0, 1, 5]).type.shape
    (3,)
    """

    rv_op = ResponsesRV()

    @classmethod
    def dist(
        cls,
        effect: Any,
        intercept: Any,
        slope: Any,
        covariates: Any,
        family: Any,
        exposure: Any,
        cells: Any,
        mask: Any = None,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        terms, cells = as_float(effect, intercept, slope, covariates), np.asarray(cells, np.int64)
        predictor = NumPyOp(predict_cells, ndim=1)(*terms, cells)
        if mask is None:
            mask = np.zeros(np.shape(exposure))
            mask.flat[cells] = 1
        size = NumPyOp(exposure_of_cells, ndim=1)(*as_float(exposure), mask, cells)
        predictor, size = (pt.specify_shape(x, len(cells)) for x in (predictor, size))
        family = np.asarray(family, np.int64)[cells % len(family)]
        return super().dist([predictor, family, size], **kwargs)

    def logp(value: Any, *params: Any) -> Any:
        """Return each cell's log probability."""
        return NumPyOp(responses_logp, ndim=1)(value, *params)
