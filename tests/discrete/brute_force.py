"""Markov random fields by a plain list of their states, which shares no code with the package."""

from itertools import combinations, product

import numpy as np
from scipy import optimize, special, stats


def statistics(sizes):
    """Return every state, and its steps taken and its products of scores."""
    states = np.array(list(product(*map(range, sizes))))
    scores = states - (np.array(sizes) - 1) / 2
    steps = [states[:, j] > c for j, size in enumerate(sizes) for c in range(size - 1)]
    products = [scores[:, j] * scores[:, k] for j, k in combinations(range(len(sizes)), 2)]
    return states, np.transpose(steps + products)


def as_vector(thresholds, interactions):
    return np.r_[thresholds, interactions[np.triu_indices(len(interactions), 1)]]


def draw_rows(sizes, parameters, rows, rng):
    states, table = statistics(sizes)
    return rng.choice(states, rows, p=special.softmax(table @ parameters)).astype(float)


def log_likelihoods(sizes, parameters, rows):
    """Return them by draw and row, with the gaps summed out."""
    states, table = statistics(sizes)
    fits = ((rows[:, None] == states) | np.isnan(rows[:, None])).all(axis=-1)
    return np.log(special.softmax(np.atleast_2d(parameters) @ table.T, axis=1) @ fits.T)


def posterior(sizes, rows, sd, threshold_sd, rate, rng, draws=6000):
    """Return the edges' probabilities and the parameters' means, from every graph's evidence.

    That is by importance sampling from a Student t about the mode.
    """
    steps, pairs = sum(sizes) - len(sizes), len(sizes) * (len(sizes) - 1) // 2
    patterns, counts = np.unique(np.nan_to_num(rows, nan=-1), axis=0, return_counts=True)
    patterns, graphs = np.where(patterns < 0, np.nan, patterns), list(product((0, 1), repeat=pairs))
    evidence, means = [], []
    for graph in graphs:
        lift = np.eye(steps + pairs)[np.r_[np.ones(steps), graph] == 1]
        scales = lift @ np.r_[np.full(steps, threshold_sd), np.full(pairs, sd)]

        def logp(x, lift=lift, scales=scales):
            prior = -np.sum((x / scales) ** 2 / 2 + np.log(scales * np.sqrt(2 * np.pi)), axis=-1)
            return log_likelihoods(sizes, x @ lift, patterns) @ counts + prior

        mode = optimize.minimize(lambda x, logp=logp: -logp(x)[0], np.zeros(len(lift))).x
        moves = np.r_[np.eye(len(mode)), -np.eye(len(mode))] * 1e-3
        second = logp((mode + moves[:, None] + moves).reshape(-1, len(mode)))
        signs = np.array([[1, -1], [-1, 1]])[:, None, :, None]
        curvature = -np.sum(second.reshape(2, len(mode), 2, -1) * signs, axis=(0, 2)) / 4e-6
        proposal = stats.multivariate_t(mode, np.linalg.inv(curvature), 12, seed=rng)
        weights = logp(x := proposal.rvs(draws)) - proposal.logpdf(x)
        prior = stats.bernoulli.logpmf(graph, rate).sum()
        evidence.append(special.logsumexp(weights) + prior)
        means.append(special.softmax(weights) @ x @ lift)
    return special.softmax(evidence) @ graphs, special.softmax(evidence) @ means
