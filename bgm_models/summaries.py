"""The summaries that each family works out in its own way."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.families import family_of, offered_for
from bgm_models.inputs.account import like_fitted
from bgm_models.inputs.arguments import require_count, require_fraction
from bgm_models.results.evidence import MarginalLikelihood
from bgm_models.results.fit import main_fit
from bgm_models.results.imputation import Imputation


def impute(result: Any, *, interval: float = 0.95, random_seed: Any = 0) -> Imputation:
    """Predict the missing cells, with intervals that include the uncertainty in the graph.

    For the copula, the latent models and `ising` this is an approximation; see its ``notes``.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
        At most 1,000 evenly spaced draws are used. Intervals from a mode take its parameters as
        known, and so are too narrow.
    interval : float
        The probability within each equal-tailed interval.
    random_seed : int or Generator

    Returns
    -------
    Imputation
        With the completed table as ``filled``, and the intervals in ``cells``.

    Examples
    --------
    >>> impute(result).filled.shape
    (88, 5)
    """
    require_fraction(interval, "interval")
    fit, rng = main_fit(result), np.random.default_rng(random_seed)
    fit.require_rows()
    predict = family_of(fit.description).summaries.impute
    if predict is None or names.Y not in fit.dataset("observed_data"):
        raise InputError("impute needs the result of a factory that was given rows.")
    return predict(fit, interval, rng)


def log_score(result: Any, new_data: Any, *, group: Any = None, random_seed: Any = 0) -> pd.Series:
    """Return the log predictive density of each new row. The higher its mean, the better a prior.

    For `ggm` and `joint_ggm` it is the log of the density's average over the draws, in the data's
    own units. Where a few draws dominate that average, it would be far too low. Such a row gets an
    approximation instead, which ``attrs["notes"]`` names: each cell given the earlier columns is
    Student t, with moments from the draws. That is exact for a Wishart posterior.

    For `copula_ggm` it is the simulated log probability of the row's ranks among the fitted values.
    That can be compared between priors, but not with a `ggm`.

    For `graphical_var` it is that of each row given the earlier new rows of its day. The rows must
    be of people who were fitted. For `ising` it is the log probability of the row's answers.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    new_data : table
        Rows that were not fitted, with the same columns in any order, and any covariates. A missing
        cell is left out of its row's score.
    group : optional
        The group of all the new rows, in a `joint_ggm`.
    random_seed : int or Generator
        For a copula, or an `ising` that needs a pool.

    Returns
    -------
    Series
        By row.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, sample
    >>> marks = datasets.exam_marks()
    >>> fit = sample(ggm(marks[::2]), draws=300, random_seed=1, progressbar=False)
    >>> bool(-21 < log_score(fit, marks[1::2]).mean() < -18)
    True
    """
    (fit := main_fit(result)).require_rows()
    if (score := family_of(fit.description).summaries.log_scores) is None:
        raise InputError(
            "log_score needs the result of a model from bgm.ggm, copula_ggm, joint_ggm, "
            "graphical_var or ising. For another model, compare az.loo, or use "
            "pm.compute_log_likelihood on new data."
        )
    if names.SCATTER in fit.dataset("observed_data"):
        raise InputError("A Summary has no means, so it cannot predict rows. Fit the rows instead.")
    frame = like_fitted(new_data, fit.description.account)
    found = score(fit.within(group), frame, np.random.default_rng(random_seed))
    scores = pd.Series(found.values, frame.index, name="log_score")
    scores.attrs["notes"] = [*fit.notes, *found.notes]
    return scores


def forecast(
    result: Any,
    steps: int = 1,
    *,
    regressors: Any = None,
    interval: float = 0.95,
    as_draws: bool = False,
    random_seed: Any = 0,
) -> Any:
    """Forecast a matrix time series or a map over time, with the uncertainty in all parameters.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `matrix_dlm`, or for an `mcar` with ``time``
        One path is simulated for each of at most 1,000 evenly spaced draws.
    steps : int
    regressors : table, optional
        Their values at the new times, if a series has any.
    interval : float
        The probability within each equal-tailed interval.
    as_draws : bool
        Return the paths themselves, from which totals and other joint quantities follow.
    random_seed : int or Generator

    Returns
    -------
    DataFrame, or xarray.DataArray
        A line for each ``time``, ``row`` and ``column``, with ``estimate``, ``sd``, ``lower``
        and ``upper``; or the paths by ``draw`` and those three. A map has a line for each ``area``,
        ``period`` and ``response``. Its intervals are those of the risks, and not of the counts.

    Examples
    --------
    >>> forecast(series_result, 3).columns.tolist()
    ['time', 'row', 'column', 'estimate', 'sd', 'lower', 'upper']
    """
    require_count(steps, "steps")
    require_fraction(interval, "interval")
    if (predict := family_of((fit := main_fit(result)).description).summaries.forecast) is None:
        raise InputError(
            "forecast needs the result of a model from bgm.matrix_dlm, or of an mcar with time=."
        )
    fit.require_rows()
    return predict(fit, steps, regressors, interval, as_draws, np.random.default_rng(random_seed))


def marginal_likelihood(
    model: pm.Model, graph: Any = None, *, draws: int | None = None, random_seed: Any = 0
) -> MarginalLikelihood:
    """Return log p(data | graph) for a `ggm` or a matrix model, in the data's own units.

    This is Theorem 2 of Armstrong et al.: the density of the n - 1 contrasts that the flat mean
    leaves. It is exact for a fixed scale; a learned tau and rho are integrated by quadrature.
    Under ``GWishart`` on a graph that is not decomposable it is an approximation by importance
    sampling, and so is its learned scale's part by the candidate's formula, each with its Monte
    Carlo error. Differences between graphs are log Bayes factors.

    A matrix model needs fixed decomposable graphs and fixed scales. Its answer is an approximation
    by the two candidate's formulas of Wang and West, from a short run of the sampler.

    Parameters
    ----------
    model : pm.Model
        From `ggm`, `matrix_normal_ggm` or `matrix_dlm`, on complete data.
    graph : networkx graph or adjacency matrix, optional
        For a `ggm`. Default: the model's own fixed graph.
    draws : int, optional
        The size of each importance sample (20,000), or the length of the run (2,000).
    random_seed : int or Generator

    Returns
    -------
    MarginalLikelihood
        With ``value``, ``error`` and ``method``, and for a matrix model ``a`` and ``b``.

    Examples
    --------
    >>> import networkx as nx
    >>> from bgm_models import datasets, ggm, priors
    >>> marks = datasets.exam_marks()
    >>> prior = priors.HyperInverseWishart(scale=np.eye(5), graph=nx.complete_graph(marks.columns))
    >>> marginal_likelihood(ggm(marks, prior)).method
    'exact'
    """
    if draws is not None:
        require_count(draws, "draws", least=100)
    evidence = offered_for(model, "marginal_likelihood", "marginal_likelihood")
    return evidence(model, graph, draws, np.random.default_rng(random_seed))
