"""Simulated diaries: the three graphs, the lags' intervals, and what short series do."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import auc, f1, one_chain, sized, skipped, true_edges, upper
from benchmarks.figures import by_row, save
from benchmarks.temporal.peers import KEYS, fit_peer
from bgm_models.datasets.diaries import simulate_diary

P, OWN = sized(8, 4), 0.3
OFF = ~np.eye(P, dtype=bool)
GRAPHS = {"graph": "Within a moment", "lag_graph": "Lags", "between_graph": "Between people"}


def undirected(low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    """Return a precision in which a quarter of the pairs have a partial correlation in a range."""
    weights = np.zeros((P, P))
    while not weights.any() or np.linalg.eigvalsh(np.eye(P) - weights)[0] < 0.2:
        sizes = rng.uniform(low, high, (P, P)) * rng.choice([1, 1, -1], (P, P))
        weights = np.triu(sizes * (rng.random((P, P)) < 0.25), 1)
        weights += weights.T
    return np.eye(P) - weights


def networks(rng: np.random.Generator, least: float) -> list[np.ndarray]:
    """Return the lags, of which a fifth are from `least` to thrice that, and both precisions."""
    sizes = rng.uniform(least, 3 * least, (P, P)) * rng.choice([1, 1, -1], (P, P))
    edges = (rng.random((P, P)) < 0.2) | np.eye(P, k=P - 1, dtype=bool)
    lags = np.where(OFF, sizes * edges, OWN)
    return [lags, undirected(least, 0.35, rng), undirected(0.25, 0.5, rng)]


def ours(beeps: pd.DataFrame, seed: int, draws: int = 500) -> tuple[Any, pd.DataFrame]:
    """Return a result, and its lags in the data's own units."""
    result = one_chain(bgm.graphical_var(beeps, None, *KEYS), draws, 150, seed)
    scale = result.constant_data["column_scale"].to_numpy()
    lags = bgm.lag_coefficients(result, interval=0.95)[["coefficient", "lower", "upper"]]
    return result, lags.mul(np.outer(1 / scale, scale).ravel(), axis=0)


def pairs(matrix: Any, var: str) -> np.ndarray:
    return np.asarray(matrix)[OFF] if var == "lag_graph" else upper(matrix)


def rules(p_values: np.ndarray, var: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's p-value by mlVAR's "and" rule and by its "or" rule."""
    both = (
        [p_values] * 2
        if var == "lag_graph"
        else [f(p_values, p_values.T) for f in (np.fmax, np.fmin)]
    )
    return pairs(both[0], var), pairs(both[1], var)


def covered(truth: np.ndarray, lags: pd.DataFrame) -> np.ndarray:
    inside = (lags["lower"] <= truth.ravel()) & (truth.ravel() <= lags["upper"])
    return inside[truth.ravel() != 0].to_numpy()


def many_people(shape: tuple[int, int, int], repeats: int) -> tuple[dict[str, Any], dict[str, Any]]:
    rng, found, hits = np.random.default_rng(1), {var: [] for var in GRAPHS}, []
    for seed in range(sized(repeats, 1)):
        lags, within, between = networks(rng, 0.05)
        result, estimates = ours(
            beeps := simulate_diary(lags, within, between, sized(shape, (8, 3, 5)), rng), seed
        )
        peer = {} if skipped("mlVAR") else fit_peer(beeps)
        hits += [*covered(lags, estimates)]
        for var, truth in zip(GRAPHS, [within, lags, between], strict=True):
            theirs = rules(peer.get(var, np.ones((P, P))), var)
            found[var].append(
                [pairs(truth, var) != 0, pairs(bgm.edge_probabilities(result, var), var), *theirs]
            )
    table = {}
    for var, runs in found.items():
        truth, probability, *theirs = np.hstack(runs)
        table[GRAPHS[var]] = {
            "F1": f1(probability > 0.5, truth := truth == 1),
            "mlVAR's F1": max(f1(x < 0.05, truth) for x in theirs),
            "AUC": auc(probability, truth),
            "mlVAR's AUC": max(auc(-x, truth) for x in theirs),
        }
    return table, {"Lags that are not zero": len(hits), "Covered": np.mean(hits)}


def one_person(days: int) -> tuple[dict[str, Any], dict[str, Any]]:
    rng, runs, hits = np.random.default_rng(2), [], []
    for seed in range(sized(12, 1)):
        lags, within, between = networks(rng, 0.1)
        result, estimates = ours(
            beeps := simulate_diary(lags, within, between, (1, days, 8), rng), seed, 1000
        )
        hits += [*covered(lags, estimates)]
        run = [np.r_[true_edges(within), lags[OFF] != 0]]
        run.append(
            np.concatenate(
                [pairs(bgm.edge_probabilities(result, x), x) > 0.5 for x in list(GRAPHS)[:2]]
            )
        )
        for gamma in (0.5, 0):
            peer = None if skipped("graphicalVAR") else fit_peer(beeps, gamma)
            run.append(
                np.r_[true_edges(peer["precision"]), peer["own_lags"][0][OFF] != 0]
                if peer
                else ~run[0]
            )
        runs.append(run)
    table, parts = {}, np.split(np.array(runs), [P * (P - 1) // 2], axis=-1)
    for name, part in zip(GRAPHS.values(), parts, strict=False):
        scores = [f1(part[:, k], part[:, 0]) for k in (1, 2, 3)]
        table[name] = dict(zip(["F1", "graphicalVAR's F1", "With gamma 0"], scores, strict=True))
    return table, {"Lags that are not zero": len(hits), "Covered": np.mean(hits)}


def short_series(people: int, moments: int) -> dict[str, Any]:
    """Fit data with a strong chain of edges within a moment, and none between people."""
    rng, rows = np.random.default_rng(3), []
    within, lags = np.eye(P) - 0.45 * (np.eye(P, k=1) + np.eye(P, k=-1)), OWN * np.eye(P)
    for seed in range(sized(8, 2)):
        shape = sized(people, 12), 1, moments
        result, estimates = ours(
            beeps := simulate_diary(lags, within, np.eye(P), shape, rng, missed=0.1), seed, 400
        )
        row = {
            "Mean own lag": np.diag(estimates["coefficient"].to_numpy().reshape(P, P)).mean(),
            "Edges between people": np.sum(
                upper(bgm.edge_probabilities(result, "between_graph")) > 0.5
            ),
        }
        if seed < 2 and not skipped("mlVAR"):
            peer = fit_peer(beeps)
            row["mlVAR's own lag"] = np.diag(peer["lags"]).mean()
            row["mlVAR's edges"] = np.sum(rules(peer["between_graph"], "")[0] < 0.05)
        rows.append(row)
    means = dict((table := pd.DataFrame(rows)).mean())
    return {"Mean own lag": 0, "Its standard error": table["Mean own lag"].sem()} | means


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    many = {
        "120 people, 70 beeps": many_people((120, 10, 7), 6),
        "40 people, 35 beeps": many_people((40, 7, 5), 10),
    }
    one = {f"One person, {8 * days} beeps": one_person(days) for days in sized((15, 60), [8])}
    for part, designs in {"people": many, "one": one}.items():
        rows = {
            (design, graph): x
            for design, (table, _) in designs.items()
            for graph, x in table.items()
        }
        save(f"diary_recovery-{part}", by_row(rows, "Study", "Graph"), ".3f")
    coverage = by_row({design: x for design, (_, x) in (many | one).items()}, "Study")
    save("diary_recovery-coverage", coverage, forms={"Covered": ".1%"})
    short = {
        f"{n} people, {t} moments": short_series(n, t)
        for n, t in sized([(400, 3), (200, 5), (100, 12)], [(1, 4)])
    }
    save(
        "diary_recovery-short",
        by_row(short, "Study"),
        ".2f",
        {"Mean own lag": ".3f", "Its standard error": ".3f"},
    )
