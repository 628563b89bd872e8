"""The mean of K as a mixture over the drawn graphs (Theorem 3 of Armstrong et al.)."""

from typing import Any

import numpy as np
import xarray as xr

from bgm_models import names
from bgm_models.inputs.moments import Moments, sample_covariance
from bgm_models.priors.hyper_inverse_wishart import HyperInverseWishart
from bgm_models.results.fit import Fit
from bgm_models.results.kept import kept
from custom_steps.decomposable.kernels.add_delete import conditional_mean
from custom_steps.numerics.graphs import to_matrix


@kept
def mixture_precision(fit: Fit) -> np.ndarray | None:
    """Return the average of E(K | graph) over the draws, if that is known."""
    statistics = _sufficient_statistics(fit)
    return None if statistics is None else _mixture_mean(fit, *statistics)


def _sufficient_statistics(fit: Fit) -> tuple[int, np.ndarray] | None:
    """Return the count and the scatter on the prior's scale, if Theorem 3 applies to them."""
    prior, observed = fit.prior, fit.dataset("observed_data")
    fitted = fit.description
    normal_rows = fitted.has_plain_rows and not (
        fitted.covariates or fitted.robust or fitted.sampling
    )
    if not (normal_rows and isinstance(prior, HyperInverseWishart)):
        return None
    learned = [names.TAU] if isinstance(prior.scale, str) else []
    if prior.scale == "equicorrelated":
        learned.append(names.RHO)
    count = fit.description.rows - 1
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
    """Return the average over the draws of E(K | graph, tau, rho, data)."""
    prior: Any = fit.prior
    # The prior keeps the covariance that it was built with, even if the data were then replaced.
    covariance = np.array(fit.description.covariance or scatter / count)
    base, graphs = prior.base(fit.nodes, Moments(covariance)), fit.pooled(names.GRAPH)
    tau = fit.pooled(names.TAU) if fit.has(names.TAU) else np.ones(len(graphs))
    rho = fit.pooled(names.RHO) if fit.has(names.RHO) else np.zeros(len(graphs))
    total = np.zeros_like(scatter)
    for edges, *hyper in zip(graphs, tau, rho, strict=True):
        total += conditional_mean(to_matrix(edges), float(prior.df + count), base, hyper, scatter)
    return total / len(graphs)
