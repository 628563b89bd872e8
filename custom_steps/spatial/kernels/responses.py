"""Poisson, binomial and normal responses, as functions of their linear predictor.

A cell is one response in one area. With value y, size n and predictor eta, its log likelihood is,
up to a constant,

    Poisson:   y eta - n exp(eta)
    binomial:  y eta - n log(1 + exp(eta))
    normal:    -n (y - eta)^2 / 2.

A hidden count is known to lie from y to y + w. Its likelihood is that of y times sum_k r_k, over k
from 0 to w, where r_k = P(y + k) / P(y). The ratio r_{k+1} / r_k is exp(eta) times n / (y + k + 1)
for a Poisson count, and (n - y - k) / (y + k + 1) for a binomial one. Since r_k is proportional to
exp(k eta), the sum adds to the slope the mean of k under those weights, and takes its variance from
the curvature.

Throughout, the slope is a first derivative, and the curvature is minus a second derivative.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import jit_inline, kernel

POISSON, BINOMIAL, NORMAL = 0, 1, 2


class Cells(NamedTuple):
    """The data by area and response. A missing cell has zeros throughout."""

    family: np.ndarray  # by response
    values: np.ndarray  # y
    width: np.ndarray  # w, which is 0 unless the count is hidden
    size: np.ndarray  # the expected count, the trials, or 1 / sd^2
    guess: np.ndarray  # an estimate of the predictor from the cell alone
    weight: np.ndarray  # the approximate precision of that estimate


@jit_inline
def cell_terms(cells: Cells, i: int, j: int, predictor: float) -> tuple[float, float, float]:
    """Return a cell's log likelihood up to a constant, its slope and its curvature."""
    family, value, size = cells.family[j], cells.values[i, j], cells.size[i, j]
    logp, slope, curvature = _exact_terms(family, value, size, predictor)
    if cells.width[i, j] == 0:
        return logp, slope, curvature
    log_sum, mean, variance = _range_terms(family, value, cells.width[i, j], size, predictor)
    return logp + log_sum, slope + mean, max(curvature - variance, 0.0)


@jit_inline
def _range_terms(
    family: int, least: float, width: float, size: float, predictor: float
) -> tuple[float, float, float]:
    """Return the log of sum_k r_k, and the mean and the variance of k."""
    factor = math.exp(min(predictor, 300.0))  # a rate beyond that is rejected anyway
    ratio, total, first, second, log_unit = 1.0, 1.0, 0.0, 0.0, 0.0
    for k in range(1, int(width) + 1):
        ratio *= factor * (size if family == POISSON else size - least - k + 1) / (least + k)
        total, first, second = total + ratio, first + k * ratio, second + k * k * ratio
        if total > 1e100:  # change the unit, before it overflows
            log_unit += math.log(total)
            ratio, first, second, total = ratio / total, first / total, second / total, 1.0
    return log_unit + math.log(total), first / total, second / total - (first / total) ** 2


@jit_inline
def _exact_terms(
    family: int, value: float, size: float, predictor: float
) -> tuple[float, float, float]:
    if size == 0:
        return 0.0, 0.0, 0.0
    if family == POISSON:
        mean = size * math.exp(predictor)
        return value * predictor - mean, value - mean, mean
    if family == NORMAL:
        return -size * (value - predictor) ** 2 / 2, size * (value - predictor), size
    odds = math.exp(-abs(predictor))  # of the rarer outcome, so it cannot overflow
    logp = value * predictor - size * (max(predictor, 0.0) + math.log1p(odds))
    probability = (1.0 if predictor > 0 else odds) / (1 + odds)
    return logp, value - size * probability, size * odds / (1 + odds) ** 2


@kernel
def likelihood_terms(cells: Cells, predictors: np.ndarray) -> np.ndarray:
    """Return the three `cell_terms`, each by area and response."""
    terms = np.empty((3, *predictors.shape))
    for i in range(len(predictors)):
        for j in range(predictors.shape[1]):
            terms[0, i, j], terms[1, i, j], terms[2, i, j] = cell_terms(
                cells, i, j, predictors[i, j]
            )
    return terms
