"""Estimates of the precision, the covariance and the partial correlations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.mixture_mean import mixture_precision
from custom_steps.core.normal import to_correlation
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import to_matrix

CELLS_AT_ONCE = 5_000_000


def precision_matrix(
    result: Any, group: Any = None, *, var: str = names.GRAPH, estimator: str | None = None
) -> pd.DataFrame:
    """Return the posterior mean of the precision, in the data's own units.

    A column that is known only by ranks or levels has no units, and gets a latent variance of 1.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    group : optional
        Which one, in a `joint_ggm`.
    var : str
        The graph whose precision is meant, where a model has several.
    estimator : {"mixture", "average"}, optional
        ``"mixture"`` averages the exact mean given each drawn graph (Theorem 3 of Armstrong et
        al.), and has less Monte Carlo error than the ``"average"`` of the draws. It is the
        default where it exists: for `ggm` on complete data under ``HyperInverseWishart``.

    Returns
    -------
    DataFrame
        Nodes by nodes, with the estimator in ``attrs``.

    Examples
    --------
    >>> precision_matrix(result).attrs["estimator"]
    'mixture'
    """
    fit = read_fit(result, var).within(group)
    mixture_mean = None if estimator == "average" else mixture_precision(fit)
    estimator = estimator or ("average" if mixture_mean is None else "mixture")
    if estimator == "average":
        mean = _mean_precision(fit)
    elif estimator == "mixture" and mixture_mean is not None:
        mean = mixture_mean
    else:
        raise InputError(
            f"estimator={estimator!r} does not apply. Use 'average', or 'mixture' for ggm on "
            "complete data under priors.HyperInverseWishart, with a free mean and all its rows."
        )
    return fit.square(
        mean / np.outer(fit.scale, fit.scale), estimator="mode" if fit.is_mode else estimator
    )


def _mean_precision(fit: Fit) -> np.ndarray:
    """Return the average of the draws of the inverse covariance.

    Unitless columns get a variance of 1. Student t rows have the covariance K^-1 df / (df - 2), if
    they have one.
    """
    draws, unitless = fit.pooled(names.PRECISION), fit.unitless
    if unitless.any() or fit.description.variables:
        factors = np.array([np.sqrt(np.diag(np.linalg.inv(draw))) for draw in draws])
        if not unitless.all():
            factors[:, ~unitless] /= fit.pooled(names.SIGMA)
        return np.einsum("dij,di,dj->ij", draws, factors, factors) / len(draws)
    if fit.description.robust and fit.has(names.DF) and (df := fit.pooled(names.DF)).min() > 2:
        return np.tensordot(1 - 2 / df, draws, 1) / len(draws)
    return draws.mean(axis=0)


def covariance_matrix(
    result: Any, group: Any = None, *, var: str = names.GRAPH, estimator: str | None = None
) -> pd.DataFrame:
    """Return the Bayes estimate of the covariance under Stein's loss, in the data's own units.

    It is the inverse of `precision_matrix`, and takes the same arguments. A column without units
    is rescaled to a variance of 1.

    Returns
    -------
    DataFrame
        Nodes by nodes.

    Examples
    --------
    >>> round(covariance_matrix(result).loc["algebra", "algebra"] ** 0.5)
    11
    """
    precision = precision_matrix(result, group, var=var, estimator=estimator)
    covariance = precision.copy()
    values = invert(np.array(precision, order="C"))
    fit = read_fit(result, var)
    sd = np.where(fit.unitless, np.sqrt(np.diag(values)), 1)
    covariance[:] = values / np.outer(sd, sd)
    return covariance


def correlation_matrix(result: Any, group: Any = None, *, var: str = names.GRAPH) -> pd.DataFrame:
    """Return the posterior mean of the correlations, which for discrete columns are latent.

    The arguments are those of `precision_matrix`.

    Returns
    -------
    DataFrame
        Nodes by nodes.

    Examples
    --------
    >>> round(float(correlation_matrix(result).loc["algebra", "analysis"]), 1)
    0.7
    """
    fit = read_fit(result, var).within(group)
    if fit.description.variables:
        return fit.square(to_correlation(fit.pooled(names.CORRELATION)).mean(axis=0))
    draws = fit.pooled(names.PRECISION)
    return fit.square(np.mean([to_correlation(invert(np.array(k))) for k in draws], axis=0))


def partial_correlations(result: Any, group: Any = None, *, var: str = names.GRAPH) -> pd.DataFrame:
    """Return the posterior mean of each pair's correlation given all other variables.

    The mean is over graphs too, so an unlikely edge is shrunk towards zero. The arguments are
    those of `precision_matrix`.

    Returns
    -------
    DataFrame
        Nodes by nodes, with ones on the diagonal.

    Examples
    --------
    >>> bool(partial_correlations(result).loc["algebra", "analysis"] > 0.3)
    True
    """
    fit = read_fit(result, var).within(group)
    weights = _partial_correlation_draws(fit, np.arange(fit.pairs.size))
    means = np.concatenate([draws.mean(axis=0) for draws in weights])
    return fit.square(to_matrix(means) + np.eye(len(fit.nodes)))


def mean_weights(fit: Fit, pairs: np.ndarray) -> np.ndarray:
    """Return the mean weights of some pairs."""
    return np.concatenate([draws.mean(axis=0) for draws in weight_draws(fit, pairs)])


def weight_draws(fit: Fit, pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the weights by draw and pair, a few pairs at a time."""
    if fit.kind.variable == names.PRECISION:
        return _partial_correlation_draws(fit, pairs)
    first, second = fit.pairs.ends
    return iter([fit.pooled(fit.kind.variable)[:, first[pairs], second[pairs]]])


def _partial_correlation_draws(fit: Fit, pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield `weight_draws` from a precision; several groups' are averaged.

    Those of a pair that clusters or weights make noisy are spread out about their mean.
    """
    noisy = dict(fit.description.noisy_pairs)
    precision = fit.pooled(names.PRECISION)
    precision = precision if fit.groups else precision[:, None]
    root = np.sqrt(np.diagonal(precision, axis1=2, axis2=3))
    rows, columns = np.triu_indices(len(fit.nodes), 1)
    for some in np.array_split(pairs, len(pairs) * len(precision) // CELLS_AT_ONCE + 1):
        i, j = rows[some], columns[some]
        scaled = precision[..., i, j] / (root[..., i] * root[..., j])
        draws = 0.0 - scaled.mean(axis=1)  # a plain minus would give -0.0 for an absent edge
        for at in np.flatnonzero(np.isin(some, list(noisy))):
            mean = draws[:, at].mean()
            draws[:, at] = (mean + (draws[:, at] - mean) * noisy[some[at]] ** 0.5).clip(-1, 1)
        yield draws
