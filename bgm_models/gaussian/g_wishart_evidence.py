"""The marginal likelihood of a graph under a G-Wishart prior, without its powers of 2 pi.

For a fixed scale D it is I_G(df + n, D + S) / I_G(df, D). For a learned diagonal d, the
candidate's formula holds at any value d*:

    p(data) = p(data | d*) p(d*) / p(d* | data),    p(d* | data) = E[p(d* | K) | data].
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from bgm_models.errors import InputError
from bgm_models.results.diagnostics import mixing
from custom_steps.core.wiring import Point
from custom_steps.g_wishart.kernels.fixed_graph import proposal_for
from custom_steps.g_wishart.update import DiagonalGWishartUpdate, GWishartUpdate, Hyperparameters
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.wishart import log_normaliser, propose

FEWEST_EFFECTIVE = 30
DRAWS_PER_SWEEP = 5  # a Gibbs sweep costs about this many importance draws


class Estimate(NamedTuple):
    """A logarithm, its Monte Carlo error, and how it was found."""

    value: float
    error: float
    method: str


def g_wishart_evidence(
    update: GWishartUpdate,
    point: Point,
    count: float,
    scatter: np.ndarray,
    draws: int,
    rng: Generator,
) -> Estimate:
    """Return the log marginal likelihood of the point's graph."""
    adjacency = update.graph.adjacency(point)
    if not (isinstance(update, DiagonalGWishartUpdate) and update.learns_size):
        return _given_scale(adjacency, update.hyperparameters, count, scatter, draws, rng)
    sweeps = max(draws // DRAWS_PER_SWEEP, 200)
    chosen, ordinate = _ordinate(update, point, count, scatter, sweeps, rng)
    prior = Hyperparameters(update.hyperparameters.df, np.diag(chosen))
    given = _given_scale(adjacency, prior, count, scatter, draws, rng)
    value = given.value - np.log(update.upper - update.lower).sum() - ordinate.value
    method = ordinate.method + ("" if given.method == "exact" else f" and {given.method}")
    return Estimate(value, np.hypot(given.error, ordinate.error), method)


def _given_scale(
    adjacency: np.ndarray,
    prior: Hyperparameters,
    count: float,
    scatter: np.ndarray,
    draws: int,
    rng: Generator,
) -> Estimate:
    """Return the log ratio of the posterior's normalising constant to the prior's."""
    value, variance, exact, work = 0.0, 0.0, is_decomposable(adjacency), np.empty(scatter.shape)
    for sign, df, scale in [
        (1, prior.df + count, prior.scale + scatter),
        (-1, prior.df, prior.scale),
    ]:
        order, scale = proposal_for(adjacency, scale)
        value += sign * log_normaliser(order, df, scale)
        if exact:
            continue
        logs = np.array([propose(work, order, df, scale, -700.0, rng) for _ in range(draws)])
        effective = 1 / np.sum(special.softmax(logs) ** 2) if np.isfinite(logs).any() else 0
        if effective < FEWEST_EFFECTIVE:
            raise InputError(
                f"The graph is too far from decomposable: {draws:,} importance draws are worth "
                f"{effective:.0f}, too few to trust their error. Raise draws=, or use az.loo."
            )
        value += sign * (special.logsumexp(logs) - np.log(draws))
        variance += max(0, 1 / effective - 1 / draws)
    return Estimate(value, variance**0.5, "exact" if exact else "importance sampling")


def _ordinate(
    update: DiagonalGWishartUpdate,
    point: Point,
    count: float,
    scatter: np.ndarray,
    sweeps: int,
    rng: Generator,
) -> tuple[np.ndarray, Estimate]:
    """Return the posterior mean d* of the diagonal, and log p(d* | data), from a Gibbs run."""
    update.fix_graph(point)
    scales, rates = [], []
    for _ in range(2 * sweeps):
        update.step(point, count, scatter, 1, rng)
        scales.append(point[update.diagonal_name])
        rates.append(np.diag(point[update.precision_name]) / 2)
    chosen = np.mean(scales[sweeps // 2 : sweeps], axis=0)
    shape = 1 + (update.hyperparameters.df + update.graph.adjacency(point).sum(axis=1)) / 2
    logs = np.array(
        [
            np.sum((shape - 1) * np.log(chosen) - rate * chosen)
            - _log_gamma_integral(shape, rate, update.lower, update.upper).sum()
            for rate in rates[sweeps:]
        ]
    )
    weights = sweeps * special.softmax(logs)
    effective = np.nan_to_num(mixing(weights[None, :, None])["ess"].item(), nan=sweeps)
    value, error = special.logsumexp(logs) - np.log(sweeps), weights.std() / effective**0.5
    return chosen, Estimate(value, error, "candidate's formula")


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def _log_gamma_integral(
    shape: np.ndarray, rate: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Return the log of the integral of d^(shape - 1) exp(-rate d) between the bounds.

    It is by quadrature in log d around the peak, since the incomplete gamma function underflows.
    """
    peak = np.clip(shape / rate, lower, upper)
    with np.errstate(divide="ignore"):  # within this reach the integrand falls by e^-30
        reach = np.minimum(30 / np.abs(shape - rate * peak), 30 / shape + 8 / np.sqrt(shape))
    start = np.log(np.maximum(lower, peak * np.exp(-reach)))
    half = (np.log(np.minimum(upper, peak * np.exp(reach))) - start) / 2
    log_d = start + half * (1 + _NODES[:, None])
    return special.logsumexp(shape * log_d - rate * np.exp(log_d), 0, half * _WEIGHTS[:, None])
