"""The blocks of a stochastic block prior."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.priors.stochastic_block import StochasticBlock
from bgm_models.results.fit import Fit, read_fit, thin


def communities(result: Any, var: str = names.GRAPH, *, pairs: bool = False) -> pd.DataFrame:
    """Return each node's block under ``priors.StochasticBlock``, and how sure that is.

    The blocks are those of the one draw that agrees best with the pairs' probabilities of sharing
    a block (Dahl, 2006). A node's probability is the share of the draws that have it in its block,
    once each draw's blocks are matched to these one to one.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    var : str
        The graph, where a model has several.
    pairs : bool
        Instead, return each pair's probability of sharing a block, as nodes by nodes.

    Returns
    -------
    DataFrame
        By node: ``block`` and ``probability``. Learned blocks are numbered from 0, the largest
        first; given ones keep their names.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, priors, sample
    >>> prior = priors.AdaptiveSlab(priors.StochasticBlock())
    >>> fit = sample(ggm(datasets.exam_marks(), prior), draws=300, random_seed=1, progressbar=False)
    >>> communities(fit).columns.tolist()
    ['block', 'probability']
    """
    require_choice(pairs, "pairs", [True, False])
    fit = read_fit(result, var)
    if (prior := block_prior(fit)) is None:
        raise InputError(
            f"The prior of {fit.var!r} has no blocks. Sample again with one that has, such as "
            "priors.AdaptiveSlab(graph=priors.StochasticBlock())."
        )
    given = None if prior.groups is None else prior.groups.aligned(fit.nodes)
    draws = fit.pooled(names.COMMUNITY) if given is None else np.array([given], object)
    together = np.divide(sum(draw[:, None] == draw for draw in draws), len(draws))
    if pairs:
        return fit.square(together)
    block, probability = (given, 1.0) if given else _best_blocks(draws.astype(int), together)
    index = pd.Index(fit.nodes, name=names.NODE)
    return fit.annotate(pd.DataFrame({"block": block, "probability": probability}, index))


def block_prior(fit: Fit) -> StochasticBlock | None:
    """Return the graph prior, if it has blocks."""
    graph = getattr(fit.prior.of_graph(), "graph", None)
    return graph if isinstance(graph, StochasticBlock) else None


def _best_blocks(draws: np.ndarray, together: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the draw that puts the fewest pairs wrongly together or apart, and probabilities."""
    excess = together - 0.5
    best = max(thin(draws), key=lambda draw: excess[draw[:, None] == draw].sum())
    best = np.argsort(np.argsort(-np.bincount(best), kind="stable"))[best]
    most, hits = max(draws.max(), best.max()) + 1, np.zeros(len(best))
    for draw in draws:
        overlap = np.bincount(most * draw + best, minlength=most**2).reshape(most, most)
        hits += linear_sum_assignment(overlap, maximize=True)[1][draw] == best
    return best, hits / len(draws)
