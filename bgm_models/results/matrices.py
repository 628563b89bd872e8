"""Estimates of the precision, the covariance and the partial correlations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.moments import Moments, sample_covariance
from bgm_models.inputs.square import read_covariance
from bgm_models.latent.mixed import count_levels
from bgm_models.latent.parameters import variables_of
from bgm_models.priors import HyperInverseWishart
from bgm_models.records import read_as_built
from bgm_models.results.fit import Fit, read_fit
from custom_steps.decomposable.kernels.add_delete import conditional_mean
from custom_steps.latent.correlation_priors import to_correlation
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
    statistics = _sufficient_statistics(fit)
    estimator = estimator or ("average" if statistics is None else "mixture")
    if estimator == "average":
        mean = _average(fit)
    elif estimator == "mixture" and statistics is not None:
        mean = _mixture_mean(fit, *statistics)
    else:
        raise InputError(
            f"estimator={estimator!r} does not apply. Use 'average', or 'mixture' for ggm on "
            "complete data under priors.HyperInverseWishart, with a free mean and all its rows."
        )
    return fit.square(
        mean / np.outer(fit.scale, fit.scale), estimator="mode" if fit.is_mode else estimator
    )


def covariance_matrix(
    result: Any, group: Any = None, *, var: str = names.GRAPH, estimator: str | None = None
) -> pd.DataFrame:
    """Return the Bayes estimate of the covariance under `l1_loss`, in the data's own units.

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
    sd = np.where(_unitless(read_fit(result, var)), np.sqrt(np.diag(values)), 1)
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
    if fit.latent:
        return fit.square(fit.pooled(names.CORRELATION).mean(axis=0))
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
    pairs = np.arange(len(fit.nodes) * (len(fit.nodes) - 1) // 2)
    means = np.concatenate([draws.mean(axis=0) for draws in partial_correlation_draws(fit, pairs)])
    return fit.square(to_matrix(means) + np.eye(len(fit.nodes)))


def l1_loss(estimate: Any, truth: Any) -> float:
    """Return tr(E T^-1) - log |E T^-1| - p for an estimate E of the covariance T.

    This is equation (18) of Armstrong et al., also known as Stein's loss.

    Parameters
    ----------
    estimate, truth : DataFrame or array of shape (p, p)
        Two DataFrames are matched by label.

    Returns
    -------
    float

    Examples
    --------
    >>> round(l1_loss(2 * np.eye(3), np.eye(3)), 3)
    0.921
    """
    first, second = read_covariance(estimate, "The estimate"), read_covariance(truth, "The truth")
    nodes = first.labels or second.names
    ratio = np.linalg.solve(
        second.aligned(nodes, "The truth"), first.aligned(nodes, "The estimate")
    )
    return float(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(ratio))


def partial_correlation_draws(fit: Fit, pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield draws by pairs, a few pairs at a time; several groups' are averaged."""
    precision = fit.pooled(names.PRECISION)
    precision = precision if fit.groups else precision[:, None]
    root = np.sqrt(np.diagonal(precision, axis1=2, axis2=3))
    rows, columns = np.triu_indices(len(fit.nodes), 1)
    for some in np.array_split(pairs, len(pairs) * len(precision) // CELLS_AT_ONCE + 1):
        i, j = rows[some], columns[some]
        yield 0.0 - (precision[..., i, j] / (root[..., i] * root[..., j])).mean(axis=1)


def _unitless(fit: Fit) -> np.ndarray:
    """Say which columns are known only by their ranks or levels."""
    if fit.latent:
        return count_levels(variables_of(fit)) > 0
    return np.full(len(fit.nodes), fit.scale_free)


def _average(fit: Fit) -> np.ndarray:
    draws = fit.pooled(names.PRECISION)
    if fit.latent and not (unitless := _unitless(fit)).all():
        sd = np.ones(draws.shape[:2])
        sd[:, ~unitless] = fit.pooled(names.SIGMA)
        draws = draws / (sd[:, None] * sd[:, :, None])
    if not fit.scale_free:
        return draws.mean(axis=0)
    sd = np.array([np.sqrt(np.diag(np.linalg.inv(draw))) for draw in draws])
    return np.einsum("dij,di,dj->ij", draws, sd, sd) / len(draws)


def _sufficient_statistics(fit: Fit) -> tuple[int, np.ndarray] | None:
    """Return the count and the scatter on the prior's scale, if Theorem 3 applies to them."""
    prior, observed = fit.prior, fit.dataset("observed_data")
    if fit.model != "ggm" or not isinstance(prior, HyperInverseWishart):
        return None
    learned = [names.TAU] * isinstance(prior.scale, str)
    learned += [names.RHO] * (prior.scale == "equicorrelated")
    count = fit.data["rows"] - 1
    if count < 1 or not all(map(fit.has, [names.GRAPH, *learned])):
        return None
    own = {names.GRAPH, names.PRECISION, names.MU, *learned}
    if len(observed) > 1 or set(fit.dataset("posterior").data_vars) - own:
        return None  # the model was extended, so other nodes may inform the precision
    if fit.is_fixed(names.MU):
        return None  # the theorem integrates it out
    if names.SCATTER in observed:
        scatter = fit.read(names.SCATTER).to_numpy()
    elif names.Y in observed and _is_complete(fit, observed[names.Y]):
        scatter = count * sample_covariance(fit.read(names.Y).to_numpy())
    else:
        return None
    return count, np.ascontiguousarray(scatter / np.outer(fit.scale, fit.scale))


def _is_complete(fit: Fit, y: xr.DataArray) -> bool:
    return bool(y.notnull().all()) and fit.layout.is_whole(y, names.ROW)


def _mixture_mean(fit: Fit, count: int, scatter: np.ndarray) -> np.ndarray:
    prior: Any = fit.prior
    # The prior keeps the covariance that it was built with, even if the data were then replaced.
    covariance = np.array(read_as_built(fit.layout.result).get("covariance", scatter / count))
    base, graphs = prior.base(fit.nodes, Moments(covariance)), fit.pooled(names.GRAPH)
    tau = fit.pooled(names.TAU) if fit.has(names.TAU) else np.ones(len(graphs))
    rho = fit.pooled(names.RHO) if fit.has(names.RHO) else np.zeros(len(graphs))
    total = np.zeros_like(scatter)
    for edges, *hyper in zip(graphs, tau, rho, strict=True):
        total += conditional_mean(to_matrix(edges), float(prior.df + count), base, hyper, scatter)
    return total / len(graphs)
