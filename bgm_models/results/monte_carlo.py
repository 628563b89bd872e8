"""How far a mean over the draws may be from the posterior's own."""

from collections.abc import Iterator

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from bgm_models.results.fit import Fit
from custom_steps.core.compat import arviz_uncompiled

LARGEST_ERROR = 0.03  # of an edge's probability
SURE = 10 / 11  # the probability that decides an edge
BATCHES, CELLS_AT_ONCE, FEWEST_DRAWS = 20, 2_000_000, 4


def mean_error(draws: np.ndarray) -> np.ndarray:
    """Return the standard error of the mean over the first two axes, which are chains and draws.

    It is that of the means of about 20 batches, or of the chains' own means if that is larger: a
    chain that stays apart is one observation, however many batches it has.
    """
    chains, length = draws.shape[:2]
    batches = np.array_split(draws, min(length, -(-BATCHES // chains)), axis=1)
    means = np.stack([batch.mean(axis=1) for batch in batches], axis=1)
    of_batches = means.var(axis=(0, 1)) / max(chains * len(batches) - 1, 1)
    return np.sqrt(np.maximum(of_batches, means.mean(axis=1).var(axis=0) / max(chains - 1, 1)))


def edge_means(fit: Fit, pairs: np.ndarray) -> np.ndarray:
    """Return three rows for some pairs: the probabilities of an edge and of none, and the error."""
    parts = []
    for present, absent in _edge_draws(fit, pairs):
        means = present.mean(axis=(0, 1)), absent.mean(axis=(0, 1))
        # Only the smaller keeps its digits, and its squares would underflow unless scaled.
        unit = np.maximum(np.minimum(*means), np.finfo(float).tiny)
        error = unit * mean_error(np.where(means[0] < means[1], present, absent) / unit)
        parts.append(np.array([*means, error]))
    return np.hstack(parts)


def _edge_draws(fit: Fit, pairs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each draw's probabilities of an edge and of none, for a few pairs at a time."""
    graphs, log_odds = fit.graphs(), fit.log_odds()
    for some in np.array_split(pairs, len(pairs) * graphs[..., 0].size // CELLS_AT_ONCE + 1):
        if log_odds is None:
            yield 1.0 * graphs[..., some], 1.0 - graphs[..., some]
        else:
            with np.errstate(over="ignore", divide="ignore"):
                odds = np.exp(log_odds[..., some].astype(float))
                both = 1 / (1 + 1 / odds), 1 / (1 + odds)
            yield both


def large_errors(fit: Fit, probability: np.ndarray) -> np.ndarray:
    """Return each pair's error, but 0 where it cannot reach `LARGEST_ERROR`.

    No error exceeds the probability's distance from 0 or 1, which spares most pairs.
    """
    errors = np.zeros(len(probability))
    doubtful = np.flatnonzero(np.minimum(probability, 1 - probability) >= LARGEST_ERROR)
    errors[doubtful] = edge_means(fit, doubtful)[2]
    return errors


def among_stuck_nodes(fit: Fit) -> np.ndarray:
    """Say which pairs join two nodes at which the chains are held in different modes.

    There a few chains agree on many pairs by chance, so a small error proves nothing. A node is
    stuck if, for over 1/11 of its pairs, one chain is sure of an edge and another of none.
    """
    means = fit.graphs().mean(axis=1)
    split = fit.pairs.matrix((means.max(axis=0) >= SURE) & (means.min(axis=0) <= 1 - SURE))
    stuck = split.sum(axis=1) > (1 - SURE) * (len(split) - 1)
    return np.outer(stuck, stuck)[fit.pairs.mask]


def mixing(draws: np.ndarray) -> pd.DataFrame:
    """Return split R-hat and the effective sample size of the mean, for chain x draw x entry.

    Both are NaN for an entry that never changes, and R-hat is so for a single chain.
    """
    table = pd.DataFrame(np.nan, index=range(draws.shape[-1]), columns=["r_hat", "ess"])
    varies = (draws != draws[:1, :1]).any(axis=(0, 1))
    if draws.shape[1] < FEWEST_DRAWS or not varies.any():
        return table
    for some in np.array_split(np.flatnonzero(varies), varies.sum() // 1000 + 1):
        values = draws[..., some] - draws[..., some].mean(axis=(0, 1))
        values /= np.abs(values).max(axis=(0, 1))
        data = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
        with np.errstate(divide="ignore", invalid="ignore"), arviz_uncompiled():
            table.loc[some, "ess"] = az.ess(data, method="mean")["x"].to_numpy()
            if len(draws) > 1:
                table.loc[some, "r_hat"] = az.rhat(data, method="split")["x"].to_numpy()
    return table
