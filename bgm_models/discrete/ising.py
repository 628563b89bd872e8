"""The Markov random field for yes/no and ordinal items."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.discrete.levels import items_of
from bgm_models.errors import InputError, input_warnings
from bgm_models.inputs.moments import sample_covariance
from bgm_models.inputs.samples import doubt_sample
from bgm_models.inputs.tables import as_table
from bgm_models.priors.base import read_prior
from bgm_models.priors.interactions import Interactions
from bgm_models.results.fit import fit_of
from custom_steps.discrete.distributions import MarkovField
from custom_steps.discrete.items import is_enumerable

MOST_CELLS = 5_000_000  # of a table that needs a pool
LEAST_SCALE = 0.25  # or a rare item's edges would be expected to be huge
POOL_NOTE = (
    "An approximation: the items have too many states to enumerate, so the likelihood's "
    "normalising constant is taken from a weighted pool of simulated states, which grows with the "
    "run."
)


@input_warnings()
def ising(data: Any, prior: Interactions | None = None, *, as_given: bool = False) -> pm.Model:
    """Build a network of yes/no items, ordinal items or both, whose edges are log odds ratios.

    A row x has a probability in proportion to exp(sum_j tau_j(x_j) + sum_{j<k} theta_jk s_j s_k),
    where s_j counts the item's levels from the middle of its scale. So theta_jk is the log odds
    ratio of two items given all others: of yes against no, or of any level against the one below.
    This is the Ising model, and for ordinal items the Markov random field of Marsman et al. (2025).

    The likelihood is the true one. It is exact for up to 2**24 states, as of 24 yes/no items or 10
    five-point ones. Beyond that it is an approximation by a pool of simulated states, which grows
    to keep its error below the Monte Carlo error. The result's notes say so.

    Parameters
    ----------
    data : table or path
        Yes and no, the usual worded scales, ordered categories, or numbers with up to 11 evenly
        spaced levels. Cells may be missing at random. With a pool, at most 5 million cells.
    prior : priors.Interactions, optional
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``interaction``, ``threshold`` and the observed ``y``. The threshold
        ``"sad:1"`` is that of the step from the lowest level of ``sad`` to the next.

    Examples
    --------
    >>> from bgm_models import datasets, priors
    >>> ising(datasets.symptom_checklist(random_seed=1), priors.Interactions(sd=1)).free_RVs
    [graph, interaction, threshold]
    """
    prior = read_prior(prior, Interactions, Interactions(), "ising")
    table = as_table(data, doubt_sample, as_given=as_given, wild_cells=False)
    (items, said), rows = items_of(table), len(table.rows)
    if not (exact := is_enumerable(items.sizes)) and table.values.size > MOST_CELLS:
        raise InputError(
            f"These items need a pool of simulated states, so ising takes up to {MOST_CELLS:,} "
            f"cells, and the table has {table.values.size:,}. Use fewer rows, or bgm.copula_ggm."
        )
    steps, scales = (
        names.step_labels(table.nodes, items.levels),
        _scales(items.scores(table.values)),
    )
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        MarkovField(
            names.Y,
            *prior.build(table.nodes, steps, scales, rows),
            np.ones(rows),
            constants={"items": items},
            observed=pt.constant(table.values),  # as a constant, so that PyMC leaves NaN alone
            dims=(names.ROW, names.NODE),
        )
        notes, account = [POOL_NOTE] * (not exact), table.account.plus(notes=said)
        Description("ising", notes, levels=items.levels, account=account, **table.facts()).write()
    return model


def _scales(scores: np.ndarray) -> np.ndarray:
    """Return about each item's standard deviation given the others, as the slab's unit."""
    covariance, (rows, p) = sample_covariance(scores), scores.shape
    share = max(p / (p + rows), 0.01) ** 2  # of the way to no correlations
    shrunk = (1 - share) * covariance + share * np.diag(np.diag(covariance))
    return np.maximum(np.diag(np.linalg.inv(shrunk)) ** -0.5, LEAST_SCALE)


def log_odds_ratios(result: Any) -> pd.DataFrame:
    """Return the posterior mean of each pair's log odds ratio, given all other items.

    For ordinal items it is that of one step in each. The mean is over graphs too, so an unlikely
    edge is shrunk towards zero. `edge_summary` has intervals.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `ising`

    Returns
    -------
    DataFrame
        Items by items, with zeros on the diagonal.

    Examples
    --------
    >>> bool(log_odds_ratios(symptom_result).loc["sad", "no interest"] > 1)
    True
    """
    fit = fit_of(result, "ising", "log_odds_ratios")
    return fit.square(fit.pooled(names.INTERACTION).mean(axis=0))
