"""Each edge's posterior probability, its Bayes factor, and their Monte Carlo errors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.priors.custom import UndefinedPriorError
from bgm_models.priors.implied import prior_difference_probabilities, prior_edge_probabilities
from bgm_models.priors.joint_slab import JointSlab
from bgm_models.results.communities import block_prior
from bgm_models.results.coverage import unseen_pairs
from bgm_models.results.fit import Fit, thin
from bgm_models.results.kept import held_parameters
from bgm_models.results.matrices import weight_draws
from bgm_models.results.monte_carlo import (
    LARGEST_ERROR,
    SURE,
    among_stuck_nodes,
    edge_means,
    large_errors,
    mixing,
)
from custom_steps.numerics.graphs import to_edges

FOR, AGAINST = 3, 1 / 10  # the Bayes factors that decide
BLOCK_DRAWS = 200
CLEAR = 3  # standard errors
PRESENT, ABSENT, UNDECIDED = "present", "absent", "undecided"
RULE = (
    "We call an edge present if its posterior probability is at least 10/11 and its inclusion "
    "Bayes factor at least 3, and absent if they are at most 1/11 and 1/10. Any other edge is "
    "undecided, as is a pair of variables that were never observed together, one whose "
    f"probability has a Monte Carlo error of {LARGEST_ERROR} or more, and one between two "
    "variables at which the chains are held in different modes."
)


def evidence_columns(fit: Fit, pairs: np.ndarray) -> tuple[dict[str, np.ndarray], str]:
    """Return the columns of `edge_summary` for some pairs, and how the prior odds were found."""
    checks = mixing(fit.graphs()[..., pairs])
    present, absent, error = edge_means(fit, pairs)
    prior_probability, method = _prior_probabilities(fit)
    bayes_factor = _bayes_factors(present, absent, prior_probability[pairs])
    with np.errstate(divide="ignore", invalid="ignore"):
        # The odds are p / (1 - p), so their relative error is that of p over 1 - p.
        bayes_factor_error = bayes_factor * (error / (present * absent))
    columns = {
        "mcse": error,
        "r_hat": checks["r_hat"].to_numpy(),
        "bayes_factor": bayes_factor,
        "bayes_factor_mcse": bayes_factor_error,
    }
    return columns, method


def _bayes_factors(present: np.ndarray, absent: np.ndarray, before: Any) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return present * (1 - before) / (absent * before)


def verdicts(
    probability: np.ndarray, bayes_factor: np.ndarray, against: float = AGAINST
) -> np.ndarray:
    """Say whether each edge is present, absent or undecided.

    The probability says how sure that is, and the factor that the data had a part in it. Where
    there is no factor, as for an edge that the prior settles, the probability decides alone.
    """
    unknown = np.isnan(bayes_factor)
    present = (probability >= SURE) & (unknown | (bayes_factor >= FOR))
    absent = (probability <= 1 / 11) & (unknown | (bayes_factor <= against))
    return np.select([present, absent], [PRESENT, ABSENT], UNDECIDED)


def all_verdicts(fit: Fit) -> np.ndarray:
    """Return the verdict on each pair, as every table, picture and report gives it."""
    fit.require_draws("The evidence for an edge")
    probability, before = fit.probabilities(), _prior_probabilities(fit)[0]
    # That an edge is shared is a finding as that it is present is, and needs the same factor.
    against = 1 / FOR if _are_exact_differences(fit) else AGAINST
    found = verdicts(probability, _bayes_factors(probability, 1 - probability, before), against)
    unsettled = large_errors(fit, np.where(found == UNDECIDED, 0, probability)) >= LARGEST_ERROR
    unsettled |= among_stuck_nodes(fit) & (before != 0) & (before != 1)
    return np.where(unseen_pairs(fit) | unsettled | _lost_in_noise(fit, found), UNDECIDED, found)


def _lost_in_noise(fit: Fit, found: np.ndarray) -> np.ndarray:
    """Say which verdicts are on pairs that clusters or weights make too noisy for them."""
    lost = np.zeros(len(found), bool)
    lost[pairs := np.array([at for at, _ in fit.description.noisy_pairs], int)] = True
    if len(pairs) and fit.indicator == names.GRAPH and fit.has(names.PRECISION):
        draws = np.hstack(list(weight_draws(fit, pairs)))
        clear = np.abs(draws.mean(axis=0)) > CLEAR * draws.std(axis=0)
        lost[pairs] = ~(clear & (found[pairs] == PRESENT))
    return lost


def _are_exact_differences(fit: Fit) -> bool:
    return fit.indicator == names.DIFFERENCE and isinstance(fit.prior, JointSlab)


def _prior_probabilities(fit: Fit) -> tuple[np.ndarray, str]:
    """Return each pair's prior probability, NaN where it is not known, and how it was found."""
    pairs, prior = fit.pairs.size, fit.prior.of_graph()
    unknown, groups = np.full(pairs, np.nan), len(fit.description.groups)
    if _are_exact_differences(fit):
        return _difference_rates(fit), "learned"
    if rate := prior.learned_edge_rate(fit.graphs().sum(axis=-1).mean(), pairs):
        by_block = _block_rates(fit)
        return np.full(pairs, rate) if by_block is None else by_block, "learned"
    try:
        implied = prior_edge_probabilities(fit.prior, fit.nodes, n_groups=groups)
    except UndefinedPriorError:
        return unknown, "unknown"
    if {fit.prefix + name for name in prior.edge_odds_depend_on} & set(held_parameters(fit)):
        return unknown, "unknown"
    if fit.indicator == names.DIFFERENCE and prior.selection == "double":
        return prior_difference_probabilities(prior, fit.nodes, groups), "simulated"
    return to_edges(implied.to_numpy()), implied.attrs["method"]


def _difference_rates(fit: Fit) -> np.ndarray:
    """Return each pair's probability of a difference, given no more than that it is an edge.

    The rate is the edges' own, whose prior is uniform. Where a pair is unlikely to be an edge, the
    rows' evidence against that counts against a difference too.
    """
    edges = replace(fit, indicator=names.GRAPH)
    probability = edges.probabilities()
    rate = (fit.probabilities().sum() + 1) / (probability.sum() + 2)
    return rate * np.maximum(probability, _prior_probabilities(edges)[0])


def _block_rates(fit: Fit) -> np.ndarray | None:
    """Return each pair's probability given the other pairs of its two blocks, if there are blocks.

    Their rate is uniform, so with k edges among those n other pairs it is (k + 1) / (n + 2).
    """
    if (prior := block_prior(fit)) is None or not (prior.groups or fit.has(names.COMMUNITY)):
        return None
    graphs = thin(fit.pooled(names.GRAPH), BLOCK_DRAWS)
    if prior.groups is None:
        blocks = thin(fit.pooled(names.COMMUNITY), BLOCK_DRAWS).astype(int)
    else:
        blocks = np.tile(
            pd.Series(prior.groups.aligned(fit.nodes)).factorize()[0], (len(graphs), 1)
        )
    (i, j), total = np.triu_indices(len(fit.nodes), 1), np.zeros(graphs.shape[1])
    for graph, block in zip(graphs, blocks, strict=True):
        kind = np.minimum(block[i], block[j]) * len(block) + np.maximum(block[i], block[j])
        total += (np.bincount(kind, graph)[kind] - graph + 1) / (np.bincount(kind)[kind] + 1)
    return total / len(graphs)
