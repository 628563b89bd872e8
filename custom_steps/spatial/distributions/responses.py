"""Cells that are each Poisson, binomial or normal, around a linear predictor by area."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special

from custom_steps.core.distribution import Distribution, NumPyOp, as_float
from custom_steps.errors import InputError
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON

EXPOSURES = {POISSON: "expected", BINOMIAL: "trials", NORMAL: "sd"}


def cell_faults(y: np.ndarray, exposure: np.ndarray, family: np.ndarray) -> dict[str, np.ndarray]:
    """Return where cells break each rule, whose {} stands for the name of the exposure."""
    seen, counts = ~np.isnan(y), family != NORMAL
    return {
        "its {} is missing": seen & np.isnan(exposure),
        "its {} must be finite and positive": np.isinf(exposure)
        | (exposure < 0)
        | ~counts & (exposure == 0),
        "counts must be whole numbers from 0": seen & counts & ((y < 0) | (y % 1 > 0)),
        "{} must be whole numbers": (family == BINOMIAL) & (exposure > np.floor(exposure)),
        "a count cannot exceed its {}": (family == BINOMIAL) & (y > exposure),
        "a count needs its {} to be above 0": counts & (y > 0) & (exposure == 0),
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


def censor(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's least value, and how many higher counts it may be.

    A value within its cell's hidden range stands for all of that range.
    """
    hidden = (low <= values) & (values <= high)
    return np.where(hidden, low, values), np.where(hidden, high - low, 0)


def range_logps(
    least: np.ndarray, width: np.ndarray, predictor: Any, family: Any, exposure: Any
) -> np.ndarray:
    """Return the log probabilities of least + k, by k first, with -inf for k beyond the width."""
    least, width, *others = np.broadcast_arrays(least, width, predictor, family, exposure)
    return np.array(
        [
            np.where(k <= width, _exact_logp(least + np.minimum(k, width), *others), -np.inf)
            for k in range(int(width.max(initial=0)) + 1)
        ]
    )


def responses_logp(
    values: np.ndarray, predictor: Any, family: Any, exposure: Any, low: Any = -1, high: Any = -1
) -> np.ndarray:
    """Return each cell's log probability, which for a hidden count is that of its range."""
    least, width, *others = np.broadcast_arrays(
        *censor(values, low, high), predictor, family, exposure
    )
    logp, hidden = _exact_logp(least, *others), width > 0
    if hidden.any():
        logps = range_logps(*(x[hidden] for x in (least, width, *others)))
        logp[hidden] = special.logsumexp(logps, axis=0)
    return logp


def _exact_logp(
    values: np.ndarray, predictor: np.ndarray, family: np.ndarray, exposure: np.ndarray
) -> np.ndarray:
    """Return each cell's log probability, which is 0 if it is missing."""
    logp = np.empty(values.shape)
    for kind in np.unique(family):
        y, x, n = (cells[family == kind] for cells in (values, predictor, exposure))
        if kind == POISSON:
            part = y * (x + np.log(n)) - n * np.exp(x) - special.gammaln(y + 1)
        elif kind == BINOMIAL:
            part = y * x - n * np.logaddexp(0, x) - np.log1p(n) - special.betaln(y + 1, n - y + 1)
        else:
            part = -(((y - x) / n) ** 2) / 2 - np.log(n * np.sqrt(2 * np.pi))
        logp[family == kind] = part
    return np.where(np.isnan(values), 0, logp)


def draw_responses(
    predictor: np.ndarray, family: np.ndarray, exposure: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw each cell."""
    mean, family, exposure = np.broadcast_arrays(inverse_link(predictor, family), family, exposure)
    values = np.array(mean + exposure * rng.standard_normal(mean.shape))
    counts, rate = family == POISSON, mean * exposure
    # Vague priors give rates beyond NumPy's range, where the noise is below rounding anyway.
    values[counts] = np.where(
        rate[counts] < 1e18, rng.poisson(rate[counts].clip(0, 1e18)), rate[counts]
    )
    trials = family == BINOMIAL
    values[trials] = rng.binomial(exposure[trials].astype(np.int64), mean[trials])
    return values


class Responses(Distribution):
    """Observed cells with the predictor effect + intercept + covariates @ slope.

    Parameters
    ----------
    effect : field variable of shape (areas, p)
    intercept, slope : Normal `gibbs_variable`s, of shapes (p,) and (k, p)
        Their means are 0, but for a normal response's intercept. Without covariates ``slope`` is
        an empty array.
    covariates : tensor of shape (areas, k)
    family : integer array of shape (p,)
        0 for Poisson with a log link, 1 for binomial with a logit link, and 2 for normal.
    exposure : tensor of shape (areas, p)
        The expected count, the number of trials, or the standard deviation.
    cells : integer array
        The observed ones, counted area by area.
    mask : tensor of shape (areas, p), optional
        A copy of them as a table of 0 and 1, which is checked in case it can be changed.
    hidden : two tensors of shape (areas, p), optional
        The least and the greatest count that a cell hides, or -1. A value within those limits is
        censored to them. Draws are counts, and are not.

    Examples
    --------
    >>> nothing, ones = np.empty((0, 2)), np.ones((3, 2))
    >>> Responses.dist(ones, [0, 0], nothing, np.empty((3, 0)), [0, 2], ones, [0, 1, 5]).type.shape
    (3,)
    """

    signature = "(),(),(),(),()->()"
    log_density_ndim = 1
    needs_graph_step = False
    log_density = staticmethod(responses_logp)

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
        hidden: Any = None,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        terms, cells = as_float(effect, intercept, slope, covariates), np.asarray(cells, np.int64)
        predictor = NumPyOp(predict_cells, ndim=1)(*terms, cells)
        if mask is None:
            mask = np.zeros(np.shape(exposure))
            mask.flat[cells] = 1
        exposure = NumPyOp(exposure_of_cells, ndim=1)(*as_float(exposure), mask, cells)
        predictor, exposure = (pt.specify_shape(x, len(cells)) for x in (predictor, exposure))
        family = np.asarray(family, np.int64)[cells % len(family)]
        limits = [np.full(len(cells), -1.0)] * 2
        if hidden is not None:
            limits = [pt.specify_shape(x.ravel()[cells], len(cells)) for x in as_float(*hidden)]
        return super().dist(predictor, family, exposure, *limits, **kwargs)

    @staticmethod
    def draw_batch(
        rng: Generator, size: Any, predictor: Any, family: Any, exposure: Any, *limits: Any
    ) -> Any:
        """Draw all cells at once."""
        predictor = predictor if size is None else np.broadcast_to(predictor, size)
        return draw_responses(predictor, family, exposure, rng)
