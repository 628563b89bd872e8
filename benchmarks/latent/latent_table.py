"""Table 3.1 and section 3.5.2 of Li's thesis, on simulated binary and mixed data."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bgm_models as bgm
from benchmarks.classifiers import interva, naive_bayes, scores
from benchmarks.common import auc, one_chain, sized, true_edges, upper
from benchmarks.figures import by_row, save
from bgm_models import priors

P, CONTINUOUS, GRID = sized(50, 8), sized(5, 2), np.linspace(-0.99, 0.99, 199)
CLASSES, UNLABELLED, LABELLED = sized((20, 800, 200), (4, 60, 30))
REPLICATIONS = sized(2, 1)
CASES = {"i": (False, False), "ii": (False, True), "iii": (True, False), "iv": (True, True)}
PRIORS = {
    "Uniform": priors.MarginalUniform(),
    "Default": None,
    "Narrow": priors.SpikeSlabCorrelation(0.01, 0.3, 1, priors.Bernoulli(0.2)),
}
# The Frobenius errors and the AUCs of its rank-based estimator, uniform prior and spike and slab.
IN_THESIS = {
    ("i", 0): ([5.95, 4.55, 3.40], [0.70, 0.72, 0.86]),
    ("i", 0.2): ([6.95, 5.11, 3.62], [0.61, 0.66, 0.81]),
    ("i", 0.5): ([9.22, 6.90, 3.94], [0.44, 0.55, 0.71]),
    ("ii", 0): ([5.39, 4.55, 3.40], [0.72, 0.72, 0.86]),
    ("ii", 0.2): ([6.37, 5.10, 3.62], [0.63, 0.66, 0.81]),
    ("ii", 0.5): ([8.59, 6.85, 3.94], [0.47, 0.55, 0.71]),
    ("iii", 0): ([6.13, 4.39, 3.31], [0.70, 0.74, 0.87]),
    ("iii", 0.2): ([7.11, 4.93, 3.65], [0.61, 0.68, 0.83]),
    ("iii", 0.5): ([9.36, 6.48, 4.64], [0.44, 0.56, 0.71]),
    ("iv", 0): ([5.62, 4.39, 3.37], [0.72, 0.74, 0.87]),
    ("iv", 0.2): ([6.59, 4.93, 3.59], [0.63, 0.68, 0.82]),
    ("iv", 0.5): ([8.79, 6.46, 3.92], [0.46, 0.56, 0.72]),
}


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
    return {"Frobenius error": np.linalg.norm(gap), "AUC": auc(np.abs(upper(evidence)), truth)}


def table_cell(case: str, missing: float, seed: int) -> pd.DataFrame:
    data, marginals, truth = simulate(
        case, missing, np.zeros(sized(200, 60), int), np.random.default_rng(seed)
    )
    ranks = rank_based(data, marginals.iloc[0].to_numpy())
    rows = {"Ranks": errors(ranks, np.linalg.inv(ranks + np.eye(P)), truth)}
    for name, prior in PRIORS.items():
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
    rules = {"InterVA": interva, "Naive Bayes": naive_bayes}
    rows = {name: scores(rule(binary, marginals), truth) for name, rule in rules.items()}
    for name, n in {"Mixture": UNLABELLED, f"With {LABELLED} labels": len(classes)}.items():
        labels = pd.Series(classes[:n]).where(np.arange(n) >= UNLABELLED)
        model = bgm.latent_mixture(data[:n], labels, marginals=marginals)
        result = one_chain(model, 150, 100, seed, sweeps=1)
        found = scores(bgm.class_probabilities(result), truth, bgm.class_shares(result))
        rows[name] = found
    return pd.DataFrame(rows).T


def mean_of(cell: Any, case: str, missing: float) -> pd.DataFrame:
    return sum(cell(case, missing, seed) for seed in range(REPLICATIONS)) / REPLICATIONS


def beside_thesis(case: str, missing: float) -> dict[str, str]:
    found, cells = mean_of(table_cell, case, missing), {}
    for measure, figures in zip(found, IN_THESIS[case, missing], strict=True):
        printed = dict(zip(["Ranks", "Uniform", "Narrow"], figures, strict=True))
        for name, value in found[measure].items():
            bracket = f" ({printed[name]:.2f})" if name in printed else ""
            cells[measure, name] = f"{value:.2f}{bracket}"
    return cells


if __name__ == "__main__":
    cases = sized(IN_THESIS, [("i", 0.2), ("iv", 0.2)])
    table = by_row(
        {(x, f"{gaps:.0%}"): beside_thesis(x, gaps) for x, gaps in cases}, "Case", "Missing"
    )
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    save("latent_table-errors", table["Frobenius error"])
    save("latent_table-edges", table["AUC"])
    accuracies = {
        (x, f"{gaps:.0%}"): mean_of(classes_cell, x, gaps)[["Top 1", "CSMF"]].apply(tuple, axis=1)
        for x, gaps in sized(product(("iii", "iv"), (0, 0.5)), [("iv", 0.2)])
    }
    save("latent_table-classes", by_row(accuracies, "Case", "Missing"), ".2f")
