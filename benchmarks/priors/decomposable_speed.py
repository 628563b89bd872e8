"""The add/delete move through pm.sample, against the same move in networkx and NumPy."""

import math
from itertools import combinations

import networkx as nx
import numpy as np

import bgm_models as bgm
from benchmarks.common import one_chain, sized, timed
from benchmarks.figures import by_row, save
from bgm_models import priors

DF, ROWS, DRAWS = 5, 200, sized(1000, 5)


def log_edge_ratio(df: float, scale: np.ndarray, nodes: list[int]) -> float:
    (first, _), (cross, second) = np.linalg.cholesky(scale[np.ix_(nodes, nodes)])[-2:, -2:]
    power = (df + len(nodes) - 2) / 2
    gamma = math.lgamma(power + 0.5) - math.lgamma(power)
    return gamma + power * math.log(1 + (cross / second) ** 2) - math.log(first * second)


def stays_decomposable(graph: nx.Graph, i: int, j: int, shared: list[int]) -> bool:
    if graph.has_edge(i, j):
        return all(graph.has_edge(a, b) for a, b in combinations(shared, 2))
    return not nx.has_path(nx.restricted_view(graph, shared, []) if shared else graph, i, j)


def plain_sweep(
    graph: nx.Graph, posterior: np.ndarray, rate: float, rng: np.random.Generator
) -> None:
    """Propose each pair once, with the same local tests and ratio as the compiled sweep."""
    prior = np.eye(len(graph))
    for i, j in combinations(graph, 2):
        shared = list(nx.common_neighbors(graph, i, j))
        if stays_decomposable(graph, i, j, shared):
            gain = math.log(rate / (1 - rate)) - log_edge_ratio(DF, prior, [*shared, i, j])
            gain += log_edge_ratio(DF + ROWS - 1, posterior, [*shared, i, j])
            present = graph.has_edge(i, j)
            if math.log(rng.random()) < (-gain if present else gain):
                (graph.remove_edge if present else graph.add_edge)(i, j)


def compare(p: int) -> dict[str, float]:
    pairs, rate = math.comb(p, 2), 2 / p
    data = bgm.datasets.simulate(bgm.datasets.true_precision("tridiagonal", p), ROWS, random_seed=p)
    model = bgm.ggm(data, priors.HyperInverseWishart(DF, np.eye(p), priors.Bernoulli(rate)))
    one_chain(model, 2, 2, 0)  # loads the kernels
    result, seconds = timed(one_chain, model, DRAWS, DRAWS, 1)
    sweeps = 2 * DRAWS * float(result.sample_stats["graph_sweeps"].mean())
    graph, plain_sweeps = bgm.to_networkx(result), sized(30_000, 100) // pairs + 1
    posterior, rng = np.eye(p) + (ROWS - 1) * data.corr().to_numpy(), np.random.default_rng(0)
    plain = sum(timed(plain_sweep, graph, posterior, rate, rng)[1] for _ in range(plain_sweeps))
    return {
        "Million proposals a second": pairs * sweeps / seconds / 1e6,
        "Times the baseline": sweeps / seconds / (plain_sweeps / plain),
        "Nanoseconds a sweep, over p²": 1e9 * seconds / sweeps / p**2,
    }


if __name__ == "__main__":
    save("decomposable_speed", by_row({p: compare(p) for p in sized((17, 50, 200), (6,))}, "p"))
