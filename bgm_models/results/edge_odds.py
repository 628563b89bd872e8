"""Each edge's posterior probability, its Bayes factor, and their Monte Carlo errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bgm_models import names
from bgm_models.priors.custom import UndefinedPriorError
from bgm_models.priors.graph import count_pairs
from bgm_models.priors.implied import prior_edge_probabilities
from bgm_models.results.diagnostics import mixing
from bgm_models.results.fit import Fit
from custom_steps.numerics.graphs import to_edges

BATCHES, CELLS_AT_ONCE = 20, 2_000_000
STRONG = 10  # the Bayes factor that decides
PRESENT, ABSENT, UNDECIDED = "present", "absent", "undecided"


def evidence_columns(fit: Fit, pairs: np.ndarray) -> tuple[dict[str, np.ndarray], str]:
    """Return the columns of `edge_summary` for some pairs, and how the prior odds were found."""
    checks, log_odds = mixing(fit.graphs()[..., pairs]), fit.log_odds()
    if log_odds is None:
        present = fit.probabilities()[pairs]
        absent = 1 - present
        error = np.where(present * absent > 0, np.sqrt(present * absent / checks["ess"]), 0)
    else:
        present, absent, error = np.hstack(list(_conditional_means(log_odds, pairs)))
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


def verdicts(probability: np.ndarray, bayes_factor: np.ndarray) -> np.ndarray:
    """Say whether each edge is present, absent or undecided.

    Under a sparse prior, a large factor may leave an edge improbable, so both must agree. Where the
    prior settles an edge, or its odds are unknown, the posterior odds stand in for the factor.
    """
    odds = _bayes_factors(probability, 1 - probability, 0.5)
    factor = np.where(np.isnan(bayes_factor), odds, bayes_factor)
    decided = [(factor >= STRONG) & (odds > 1), (factor <= 1 / STRONG) & (odds < 1)]
    return np.select(decided, [PRESENT, ABSENT], UNDECIDED)


def all_verdicts(fit: Fit) -> np.ndarray:
    """Return the `verdicts` of all pairs, without the cost of their Monte Carlo errors."""
    fit.require_draws("The evidence for an edge")
    probability, before = fit.probabilities(), _prior_probabilities(fit)[0]
    return verdicts(probability, _bayes_factors(probability, 1 - probability, before))


def _conditional_means(log_odds: np.ndarray, pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the mean probabilities of an edge and of none, and their error, for some pairs."""
    for some in np.array_split(pairs, len(pairs) * log_odds[..., 0].size // CELLS_AT_ONCE + 1):
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            odds = np.exp(log_odds[..., some].astype(float))
            present, absent = 1 / (1 + 1 / odds), 1 / (1 + odds)
            means = present.mean(axis=(0, 1)), absent.mean(axis=(0, 1))
            # Only the smaller keeps its digits, and its squares would underflow unless scaled.
            smaller = np.minimum(*means)
            relative = _batch_error(np.where(means[0] < means[1], present, absent) / smaller)
        yield np.array([*means, np.where(smaller > 0, smaller * relative, 0)])


def _batch_error(draws: np.ndarray) -> np.ndarray:
    """Return the error of the mean over chains and draws, from the means of about 20 batches."""
    chains, length = draws.shape[:2]
    parts = np.array_split(draws, min(length, -(-BATCHES // chains)), axis=1)
    means = np.concatenate([part.mean(axis=1) for part in parts])
    return np.sqrt(means.var(axis=0) / (len(means) - 1))


def _prior_probabilities(fit: Fit) -> tuple[np.ndarray, str]:
    """Return each pair's prior probability, NaN where it is not known, and how it was found."""
    pairs, prior = count_pairs(fit.nodes), fit.prior.of_graph()
    unknown = np.full(pairs, np.nan)
    if rate := prior.learned_edge_rate(fit.graphs().sum(axis=-1).mean(), pairs):
        return np.full(pairs, rate), "learned"
    try:
        implied = prior_edge_probabilities(fit.prior, fit.nodes, n_groups=len(fit.groups))
    except UndefinedPriorError:
        return unknown, "unknown"
    changed = any(map(fit.is_fixed, prior.edge_odds_depend_on))
    known = fit.indicator == names.GRAPH and not changed
    return to_edges(implied.to_numpy()) if known else unknown, implied.attrs["method"]
