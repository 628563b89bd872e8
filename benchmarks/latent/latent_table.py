"""Table 3.1 and section 3.5.2 of Li's thesis, on simulated binary and mixed data.

Usage: python -m benchmarks.latent.latent_table [replications of the table, and of the classes]
"""

import sys
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bgm_models as bgm
from benchmarks.classifiers import interva, naive_bayes, scores
from benchmarks.common import auc, one_chain, show, sized, true_edges, upper
from bgm_models import priors

P, CONTINUOUS, GRID = sized(50, 8), sized(5, 2), np.linspace(-0.99, 0.99, 199)
CLASSES, UNLABELLED, LABELLED = sized((20, 800, 200), (4, 60, 30))
CASES = {"i": (False, False), "ii": (False, True), "iii": (True, False), "iv": (True, True)}


def simulate(case: str, missing: float, classes: np.ndarray, rng: Any) -> tuple[Any, ...]:
    """Return the data, the marginals by class, and the true precision."""
    mixed, wrong = CASES[case]
    precision = bgm.datasets.true_precision("nearby", P, random_seed=rng)
    mu, binary = rng.uniform(-1, 1, (CLASSES, P)), np.arange(P) >= CONTINUOUS * mixed
    latent = bgm.datasets.simulate(precision, len(classes), random_seed=rng) + mu[classes]
    data = pd.DataFrame(np.where(binary, latent > 0, np.cbrt(latent) if wrong else latent))
    marginals = np.where(binary, special.ndtr(mu * np.abs(mu) if wrong else mu), mu)
    return data.mask(rng.random(data.shape) < missing), pd.DataFrame(marginals), precision


def both_below(a: float, b: float, rho: np.ndarray) -> np.ndarray:
    """Return the bivariate normal distribution function, as an integral over the correlation."""
    t, weights = np.polynomial.legendre.leggauss(24)
    r = rho[:, None] * (t + 1) / 2
    density = np.exp(-(a * a - 2 * r * a * b + b * b) / (2 * (1 - r * r))) / np.sqrt(1 - r * r)
    return special.ndtr(a) * special.ndtr(b) + rho * (density @ weights) / (4 * np.pi)


def rank_based(data: pd.DataFrame, marginals: np.ndarray) -> np.ndarray:
    """Invert Kendall's tau at the prior's cuts (Fan et al., 2017), and make it definite."""
    values, cut, estimate = data.to_numpy(), -special.ndtri(marginals), np.eye(P)
    signs = np.sign(values[:, None] - values).reshape(-1, P)
    seen, signs = ~np.isnan(signs) * 1.0, np.nan_to_num(signs)
    tau, binary = signs.T @ signs / (seen.T @ seen), data.nunique() <= 2
    for j, k in zip(*np.triu_indices(P, 1), strict=True):
        if binary[j]:
            bridge = 2 * (both_below(cut[j], cut[k], GRID) - special.ndtr(cut[[j, k]]).prod())
        elif binary[k]:
            bridge = 4 * both_below(cut[k], 0, GRID / 2**0.5) - 2 * special.ndtr(cut[k])
        else:
            bridge = 2 / np.pi * np.arcsin(GRID)
        estimate[j, k] = estimate[k, j] = np.interp(tau[j, k], bridge, GRID)
    strengths, directions = np.linalg.eigh(estimate)
    estimate = directions * strengths.clip(0.01) @ directions.T
    return estimate / np.sqrt(np.outer(np.diag(estimate), np.diag(estimate)))


def errors(estimate: np.ndarray, evidence: np.ndarray, precision: np.ndarray) -> dict[str, float]:
    gap, truth = estimate - np.linalg.inv(precision), true_edges(precision)
    return {
        "max": np.abs(gap).max(),
        "spectral": np.linalg.norm(gap, 2),
        "Frobenius": np.linalg.norm(gap),
        "AUC": auc(np.abs(upper(evidence)), truth),
    }


def table_cell(case: str, missing: float, seed: int) -> pd.DataFrame:
    data, marginals, truth = simulate(
        case, missing, np.zeros(sized(200, 60), int), np.random.default_rng(seed)
    )
    ranks = rank_based(data, marginals.iloc[0].to_numpy())
    rows = {"ranks": errors(ranks, np.linalg.inv(ranks + np.eye(P)), truth)}
    for name, prior in [("uniform", priors.MarginalUniform()), ("default", None), ("slab", SLAB)]:
        model = bgm.latent_ggm(data, prior, marginals=marginals.iloc[0])
        result = one_chain(model, 300, 100, seed, sweeps=1)
        estimate = bgm.correlation_matrix(result).to_numpy()
        rows[name] = errors(estimate, bgm.partial_correlations(result), truth)
    return pd.DataFrame(rows).T


def classes_cell(case: str, missing: float, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(CLASSES))
    classes = np.r_[rng.choice(CLASSES, UNLABELLED, p=shares), rng.choice(CLASSES, LABELLED)]
    data, marginals, _ = simulate(case, missing, classes, rng)
    binary, truth = data.iloc[:UNLABELLED, CONTINUOUS:], pd.Series(classes[:UNLABELLED])
    rows = {f.__name__: scores(f(binary, marginals), truth) for f in (naive_bayes, interva)}
    for n in (UNLABELLED, UNLABELLED + LABELLED):
        labels = pd.Series(classes[:n]).where(np.arange(n) >= UNLABELLED)
        model = bgm.latent_mixture(data[:n], labels, marginals=marginals)
        result = one_chain(model, 150, 100, seed, sweeps=1)
        found = scores(bgm.class_probabilities(result), truth, bgm.class_shares(result))
        rows[f"mixture, {n - UNLABELLED} labels"] = found
    return pd.DataFrame(rows).T


SLAB = priors.SpikeSlabCorrelation(0.01, 0.3, 1, priors.Bernoulli(0.2))

if __name__ == "__main__":
    counts = map(int, sys.argv[1:] or sized([3, 3], [1, 1]))
    designs = [(table_cell, CASES, (0, 0.2, 0.5)), (classes_cell, ("iii", "iv"), (0, 0.5))]
    designs = sized(designs, [(table_cell, ("i", "iv"), (0.2,)), (classes_cell, ("iv",), (0.2,))])
    for (cell, cases, rates), count in zip(designs, counts, strict=True):
        runs = {key: cell(*key) for key in product(cases, rates, range(count))}
        if runs:
            show(pd.concat(runs).groupby(level=[0, 1, 3], sort=False).mean().unstack(sort=False), 2)
