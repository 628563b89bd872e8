"""How often an edge with some probability is real, in tables that are drawn from the prior."""

import math
import warnings

import numba
import numpy as np
from scipy import special

import bgm_models as bgm
from benchmarks.common import sized
from benchmarks.discrete.tables import with_pool, yes_or_no
from benchmarks.figures import by_row, save
from custom_steps import GraphStep
from custom_steps.numerics.graphs import to_matrix

ITEMS, ROWS, RATE, SD = sized((12, 300, 0.3, 1.0), (4, 50, 0.3, 1.0))
TABLES, TUNE, STEPS = sized((200, 50, 250), (3, 2, 10))
PRIOR = bgm.priors.Interactions(SD, SD, bgm.priors.Bernoulli(RATE))
BANDS = (0.05, 0.15), (0.4, 0.6), (0.85, 0.95), (0.95, 0.99)


def true_likelihood(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    model, pairs = bgm.ising(values, PRIOR, as_given=True), ITEMS * (ITEMS - 1) // 2
    point = {"graph": np.zeros(pairs, np.int8), "interaction": np.zeros((ITEMS, ITEMS))}
    point["threshold"], odds = np.zeros(ITEMS), []
    step = GraphStep(model=model, initial_point=point, rng=rng)
    for _ in range(TUNE + STEPS):
        point, [stats] = step.step(point)
        odds.append(stats["graph_log_odds"])
    return special.expit(odds[TUNE:]).mean(axis=0)


def pooled_likelihood(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    with with_pool():
        return true_likelihood(values, rng)


@numba.njit
def _conditional(s: np.ndarray, field: np.ndarray) -> float:
    return -np.sum(np.log1p(np.exp(-2 * s * field)))


@numba.njit
def _walk(s: np.ndarray, sweeps: int, rng: np.random.Generator) -> np.ndarray:
    """Take Metropolis steps. A new edge's value is from its prior."""
    theta, total, tau = np.zeros((len(s), len(s))), np.zeros((len(s), len(s))), np.zeros(len(s))
    fields, means = np.zeros(s.shape), s.sum(axis=1) / s.shape[1]
    logp = np.array([_conditional(s[j], fields[j]) for j in range(len(s))])
    for sweep in range(-sweeps // 10, sweeps):
        for j in range(len(s)):
            t = 0.3 * rng.standard_normal()
            new = _conditional(s[j], fields[j] + t)
            if new - logp[j] - t * (tau[j] + t / 2) / SD**2 > math.log(rng.random()):
                tau[j], fields[j], logp[j] = tau[j] + t, fields[j] + t, new
            for k in range(j):
                if theta[j, k] == 0:  # added at each visit, and deleted at every second
                    t, ratio = SD * rng.standard_normal(), math.log(RATE / (1 - RATE) / 2)
                elif rng.random() < 0.5:
                    t, ratio = -theta[j, k], -math.log(RATE / (1 - RATE) / 2)
                else:
                    t = 0.4 * rng.standard_normal()
                    ratio = -t * (theta[j, k] + t / 2) / SD**2
                a, b = fields[j] + t * (s[k] - means[k]), fields[k] + t * (s[j] - means[j])
                first, second = _conditional(s[j], a), _conditional(s[k], b)
                own, other = tau[j] - t * means[k], tau[k] - t * means[j]
                ratio += (tau[j] ** 2 + tau[k] ** 2 - own**2 - other**2) / (2 * SD**2)
                if ratio + first + second - logp[j] - logp[k] > math.log(rng.random()):
                    theta[j, k], tau[j], tau[k] = theta[j, k] + t, own, other
                    fields[j], fields[k], logp[j], logp[k] = a, b, first, second
        total += (theta != 0) * (sweep >= 0)
    return total.T / sweeps


def conditionals(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    found = _walk(np.ascontiguousarray(values.T - 0.5), 10 * STEPS, rng)
    return found[np.triu_indices(ITEMS, 1)]


METHODS = {
    "Enumeration": true_likelihood,
    "The pool": pooled_likelihood,
    "The product of conditionals": conditionals,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, graphs, tables = np.random.default_rng(1), [], []
    while len(tables) < TABLES:
        graph = rng.random(ITEMS * (ITEMS - 1) // 2) < RATE
        theta = to_matrix(graph * rng.normal(0, SD, len(graph)))
        values = yes_or_no(theta, rng.normal(0, SD, ITEMS), ROWS, rng)
        if np.ptp(values, axis=0).all():  # a choice by the data alone leaves calibration as it is
            graphs, tables = [*graphs, graph], [*tables, values]
    real, rows = np.concatenate(graphs), {}
    for name, method in METHODS.items():
        found = np.concatenate([method(values, rng) for values in tables])
        for low, high in BANDS:
            count = int(np.sum(within := (low <= found) & (found < high)))
            rows[name, f"{low} to {high}"] = {
                "Pairs": count,
                "Their mean probability": found[within].mean(),
                "Real": (share := real[within].mean()),
                "Its standard error": np.sqrt(share * (1 - share) / count),
            }
    save("ising_calibration", by_row(rows, "Likelihood", "Probability"), ".3f", {"Pairs": 2})
