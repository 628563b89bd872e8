"""The data and the parameters of a latent Gaussian result, as its kernels take them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bgm_models import names
from bgm_models.inputs.groups import Membership
from bgm_models.latent.mixed import Variable, count_levels
from bgm_models.results.fit import Fit, thin
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.thresholded import make_margins


class Parameters(NamedTuple):
    """One draw, or the posterior mean."""

    margins: Margins
    correlation: np.ndarray
    share: np.ndarray


def variables_of(fit: Fit) -> list[Variable]:
    """Return how the columns were read."""
    return [Variable(**facts) for facts in fit.data["variables"]]


def membership(fit: Fit, name: str) -> Membership:
    """Return the ``"classes"`` or ``"populations"`` of all rows, the wholly empty ones too."""
    rows = fit.data["rows"] + len(fit.data["empty_rows"])
    labels, member, column = fit.data.get(name, [[0], [0] * rows, None])
    return Membership(tuple(labels), np.array(member), column)


def _draws(fit: Fit) -> list[np.ndarray]:
    levels, correlation = count_levels(variables_of(fit)), fit.pooled(names.CORRELATION)
    empty, one = np.empty((len(correlation), 0)), np.ones((len(correlation), 1, 1))
    return [
        fit.pooled(names.MU),
        fit.pooled(names.SIGMA) if (levels == 0).any() else empty,
        fit.pooled(names.LEVEL_WIDTH) if (levels > 2).any() else empty,
        correlation,
        fit.pooled(names.SHARE) if "classes" in fit.data else one,
    ]


def _pack(levels: np.ndarray, *values: np.ndarray) -> Parameters:
    mu, sigma, widths, correlation, share = values
    return Parameters(make_margins(levels, mu, sigma, widths), np.array(correlation), share)


def posterior_mean(fit: Fit) -> Parameters:
    """Return the mean of each parameter."""
    return _pack(count_levels(variables_of(fit)), *(x.mean(axis=0) for x in _draws(fit)))


def posterior_draws(fit: Fit) -> Iterator[Parameters]:
    """Yield evenly spaced draws."""
    levels, draws = count_levels(variables_of(fit)), _draws(fit)
    for values in zip(*map(thin, draws), strict=True):
        yield _pack(levels, *values)
