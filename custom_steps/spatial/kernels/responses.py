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
from numpy.random import Generator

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


@jit_inline
def _terms_along(
    cells: Cells, j: int, predictor: np.ndarray, direction: np.ndarray, step: float
) -> tuple[float, float, float]:
    """Return response j's log likelihood at predictor + step direction, and its derivatives.

    The slope and the curvature are with respect to the step.
    """
    logp = slope = curvature = 0.0
    for i in range(len(direction)):
        terms = cell_terms(cells, i, j, predictor[i] + step * direction[i])
        logp += terms[0]
        slope += terms[1] * direction[i]
        curvature += terms[2] * direction[i] ** 2
    return logp, slope, curvature


@jit_inline
def _newton_logq(step: float, slope: float, curvature: float) -> float:
    """Return the log density of N(slope / curvature, 1 / curvature), up to a constant."""
    return (math.log(curvature) - curvature * (step - slope / curvature) ** 2) / 2


class ScalePrior(NamedTuple):
    """The hyperprior, as each response's effects are divided by a factor f and its scale follows.

    As a density in log f, with the Jacobian of the rescaled parameters, it is proportional to

        p(f) = prod_j f_j^powers_j exp(-f' coupling f / 2 - sum_{j < k} ridge_jk (f_j f_k)^2 / 2).
    """

    powers: np.ndarray
    coupling: np.ndarray
    ridge: np.ndarray


@jit_inline
def _scale_logp(prior: ScalePrior, factors: np.ndarray, j: int, factor: float) -> float:
    """Return the terms of log p(f) that depend on f_j, at f_j = ``factor``."""
    total = prior.powers[j] * math.log(factor) - prior.coupling[j, j] * factor**2 / 2
    for k in range(len(factors)):
        if k != j:
            both = factor * factors[k]
            total -= prior.coupling[j, k] * both + prior.ridge[j, k] * both**2 / 2
    return total


@kernel
def interweave(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    cells: Cells,
    prior: ScalePrior,
    rng: Generator,
) -> np.ndarray:
    """Move the coefficients given the effects, and each response's scale with its effects.

    These non-centred moves are large where counts are small, and the centred ones are not, so the
    two are interwoven (Yu and Meng, 2011). Each adds t times a direction to a response's predictor,
    where the log likelihood is l(t). The proposal q_0 is `_newton_logq` with the slope and
    curvature of l at 0, and the reverse q_t has those at t. The log ratio is

        l(t) - l(0) + log q_t(-t) - log q_0(t) + the prior's term.

    - A coefficient b becomes b + t. Its prior is N(0, 1 / ridge), so the term is
      -ridge t (b + t / 2). The proposal's curvature has the ridge added.
    - The effects are multiplied by c = 1 + t, and the field's scale with them, so the field's
      density cancels the effects' Jacobian. The term is log p(1 / c) - log p(1) - log c, with p as
      in `ScalePrior`; the last part is the Jacobian from log f to c. The proposal's curvature has
      3 / c^2 added (c = 1 at the start), which limits the step where the data are weak. Only
      the 3 is a choice: the reverse move adds 3 in its own units, which are c times these.

    Returns the factors f = 1 / c. A response whose power is NaN keeps its scale.
    """
    (areas, responses), terms = effects.shape, len(coefficients)
    factors, predictor, direction = np.ones(responses), np.empty(areas), np.empty(areas)
    for j in range(responses):
        for i in range(areas):
            predictor[i] = effects[i, j]
            for k in range(terms):
                predictor[i] += design[i, k] * coefficients[k, j]
        # One move for each coefficient, and then k = terms for the scale.
        for k in range(terms + (not math.isnan(prior.powers[j]))):
            for i in range(areas):
                direction[i] = design[i, k] if k < terms else effects[i, j]
            logp, slope, curvature = _terms_along(cells, j, predictor, direction, 0.0)
            curvature += ridge[k] if k < terms else 3.0
            step = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
            log_ratio = -logp - _newton_logq(step, slope, curvature)
            logp, slope, curvature = _terms_along(cells, j, predictor, direction, step)
            if k < terms:
                curvature += ridge[k]
                log_ratio -= ridge[k] * step * (coefficients[k, j] + step / 2)
            else:  # a step below -1 gives NaN, and so is rejected
                curvature += 3 / (1 + step) ** 2
                log_ratio += _scale_logp(prior, factors, j, 1 / (1 + step)) - math.log1p(step)
                log_ratio -= _scale_logp(prior, factors, j, 1.0)
            if (
                log_ratio + logp + _newton_logq(-step, slope, curvature)
                > -rng.standard_exponential()
            ):
                for i in range(areas):
                    predictor[i] += step * direction[i]
                    effects[i, j] *= 1 if k < terms else 1 + step
                if k < terms:
                    coefficients[k, j] += step
                else:
                    factors[j] = 1 / (1 + step)
    return factors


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
