"""Independent draws from the priors with exact zeros, by rejection from the manual's densities."""

from functools import cache

import numpy as np
from scipy import stats

from bgm_models import priors
from tests.support import assert_mean

SLAB = "edge_size", "size_share", "positive_share"
FIXED = priors.SpikeSlab(0, 2, 1, priors.Uniform())
ADAPTIVE = priors.AdaptiveSlab(priors.BetaBinomial(3, 1), smallest=0.15)


def symmetric(diagonal, entries):
    p = diagonal.shape[1]
    matrix, (i, j) = np.zeros((len(diagonal), p, p)), np.triu_indices(p, 1)
    matrix[:, i, j] = matrix[:, j, i] = entries
    matrix[:, range(p), range(p)] = diagonal
    return matrix


def positive_definite(draws):
    kept = np.linalg.eigvalsh(draws["precision"])[:, 0] > 0
    return {name: values[kept] for name, values in draws.items()}


@cache
def fixed_prior(p, size):
    rng = np.random.default_rng(1)
    graph = rng.random((size, p * (p - 1) // 2)) < 0.5
    precision = symmetric(rng.exponential(2, (size, p)), rng.normal(0, 2.0 * graph))
    return positive_definite({"graph": graph, "precision": precision})


@cache
def adaptive_prior(p, size):
    """Return draws of `ADAPTIVE` with every node's scale at 1."""
    rng, shape = np.random.default_rng(1), (size, p * (p - 1) // 2)
    draws = {
        "graph": rng.random(shape) < rng.beta(3, 1, (size, 1)),
        "edge_size": rng.uniform(0.15, 0.7, size),
        "size_share": rng.dirichlet([18, 1.5, 0.5], size),
        "positive_share": rng.random(size),
    }
    step = (rng.random(shape)[..., None] > draws["size_share"].cumsum(axis=1)[:, None, :2]).sum(-1)
    sizes = np.geomspace(draws["edge_size"], 0.7, 3, axis=1)
    entries = np.take_along_axis(sizes, step, 1) * rng.normal(1, np.array([0.4, 0.45, 0.5])[step])
    entries *= np.where(rng.random(shape) < draws["positive_share"][:, None], -1, 1)
    signs, (i, j) = rng.choice([-1, 1], (size, p)), np.triu_indices(p, 1)
    draws["node_sign"], entries = signs, entries * signs[:, i] * signs[:, j]
    diagonal = rng.gamma(6, 1 / 6, (size, p))
    draws["precision"] = symmetric(diagonal, entries * draws["graph"])
    kept = rng.random(size) < (np.linalg.det(draws["precision"]) / diagonal.prod(axis=1)) ** 5
    return positive_definite({name: values[kept] for name, values in draws.items()})


def features(draws):
    """Return functions of a draw that no node's scale changes."""
    scales = draws.get("node_scale", np.ones(draws["precision"].shape[:2]))
    scaled = draws["precision"] * scales[:, None] * scales[..., None]
    entries = scaled[:, *np.triu_indices(scaled.shape[1], 1)]
    own = [draws[name] for name in (*SLAB, "tau") if name in draws]
    sums = [x.sum(axis=1) for x in (draws["graph"], entries, np.abs(entries))]
    if "node_sign" in draws:
        signs, (i, j) = draws["node_sign"], np.triu_indices(scaled.shape[1], 1)
        lead = np.sum(np.sign(entries) * signs[:, i] * signs[:, j], axis=1)
        own += [signs[:, 0], signs[:, 0] * signs[:, 1], lead, lead * draws["positive_share"]]
        own += [draws["positive_share"] ** 2]
    return np.column_stack([draws["graph"], np.einsum("djj->dj", scaled), *sums, *own])


def assert_same_means(draws, exact):
    expected = features(exact)
    assert_mean(features(draws), expected.mean(axis=0), stats.sem(expected))
