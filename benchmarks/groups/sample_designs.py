"""Whether 95% intervals cover the population's partial correlations, with clusters or weights."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import sized, upper
from benchmarks.figures import by_row, save
from custom_steps.core.normal import to_correlation

REPEATS, NODES = sized(40, 1), 8
RUN = {"draws": sized(400, 20), "tune": sized(150, 5), "chains": 1, "cores": 1}
RING = np.eye(NODES) - 0.35 * (np.roll(np.eye(NODES), 1, 0) + np.roll(np.eye(NODES), -1, 0))
TRUTH, ROOT = -upper(to_correlation(RING)), np.linalg.cholesky(to_correlation(np.linalg.inv(RING)))


def normal_rows(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((count, NODES)) @ ROOT.T


def in_schools(rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """Return 80 schools of 5 to 35 pupils, which hold 40% of each variance."""
    school = np.repeat(np.arange(80), rng.integers(5, 36, 80))
    rows = 0.4**0.5 * normal_rows(80, rng)[school] + 0.6**0.5 * normal_rows(len(school), rng)
    return rows, {"clusters": school}


def oversampled(rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """Return about 1,200 rows, chosen up to eight times as often where three columns are high."""
    rows = normal_rows(3500, rng)
    chance = 0.12 + 0.88 / (1 + np.exp(2 - 1.5 * rows[:, [0, 3, 4]].sum(axis=1)))
    kept = rng.random(len(rows)) < chance
    return rows[kept], {"weights": 1 / chance[kept]}


def model_of(kind: str, rows: np.ndarray, design: dict[str, Any], rng: np.random.Generator) -> Any:
    options = design | {"as_given": True}
    if kind == "`ggm`, 30% missing":
        rows = np.where(rng.random(rows.shape) < 0.3, np.nan, rows)
    if kind.startswith("`ggm`"):
        return bgm.ggm(rows, **options)
    answers = np.digitize(rows, [0.5] if "yes" in kind else [-1, -0.3, 0.3, 1])
    if kind.startswith("`joint_ggm`"):
        return bgm.joint_ggm(answers, np.arange(len(rows)) % 2, copula=True, **options)
    return bgm.copula_ggm(answers, **options)


def replicate(kind: str, sampler: Any, seed: int) -> dict[str, float]:
    rng, found = np.random.default_rng(seed), {}
    rows, design = sampler(rng)
    for name, told in {"": design, " if ignored": {}}.items():
        model = model_of(kind, rows, told, rng)
        quiet = {"progressbar": False, "log_likelihood": False, "compute_convergence_checks": False}
        edges = bgm.edge_summary(bgm.sample(model, random_seed=seed, **RUN, **quiet))
        edges = edges.sort_values(["node_1", "node_2"])
        covered = ((edges["lower"] <= TRUTH) & (edges["upper"] >= TRUTH)).to_numpy()
        found[f"Edges covered{name}"] = covered[TRUTH != 0].mean()
        found[f"False edges{name}"] = np.mean(edges["evidence"][TRUTH == 0] == "present")
    return found


KINDS = ["`ggm`", "`ggm`, 30% missing", "`copula_ggm`, five levels", "`copula_ggm`, yes or no"]
KINDS += ["`joint_ggm`, five levels"]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = {}
    for name, sampler in {"Clusters": in_schools, "Weights": oversampled}.items():
        for kind in KINDS:
            runs = pd.DataFrame([replicate(kind, sampler, seed) for seed in range(REPEATS)])
            table[name, kind] = dict(runs.mean())
            print(name, kind, runs.mean().round(3).tolist(), flush=True)
    save("sample_designs", by_row(table, "Design", "Model"), ".1%")
