"""The collapsed sampler against the nested search of Wang and West.

The nested search estimates each proposed pair of graphs' marginal likelihood from 2,000 draws.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import bgm_models as bgm
from benchmarks.common import one_chain, sized, timed
from benchmarks.figures import save
from bgm_models import priors
from bgm_models.matrix.evidence import candidate_estimates
from custom_steps import GraphStep
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.graphs import to_matrix

GRAPHS = ("row_graph", "column_graph")


def model_for(y: np.ndarray, rates: tuple[float, float]) -> pm.Model:
    sizes = zip(y.shape[1:], rates, strict=True)
    sides = [priors.HyperInverseWishart(3, 5 * np.eye(k), priors.Bernoulli(r)) for k, r in sizes]
    return bgm.matrix_normal_ggm(y, *sides, center=False)


def nested_search(model: pm.Model, steps: int, draws: int, remember: bool) -> np.ndarray:
    """Add or delete an edge on each side in turn; return the graphs, side by side."""
    rng = np.random.default_rng(1)
    [part] = GraphStep.find_parts(model, 1)
    first = model.initial_point()
    part.start(first)
    log_odds, known = [prior.graph.odds.log_odds[0, 1] for prior in part.updates], {}

    def score(graphs: list[np.ndarray]) -> float:
        if not remember or (key := np.concatenate(graphs).tobytes()) not in known:
            for prior, graph in zip(part.updates, graphs, strict=True):
                prior.graph.odds.log_odds[:] = to_matrix(np.where(graph, np.inf, -np.inf))
            point = first | dict(zip(GRAPHS, graphs, strict=True))
            value = np.mean([x.value for x in candidate_estimates(part, point, draws, rng)])
            known[key := np.concatenate(graphs).tobytes()] = value
        return known[key] + sum(odds * g.sum() for odds, g in zip(log_odds, graphs, strict=True))

    graphs, visits = [first[name] for name in GRAPHS], []
    height = score(graphs)
    for step in range(steps):
        trial = [graph.copy() for graph in graphs]
        trial[step % 2][rng.integers(len(trial[step % 2]))] ^= 1
        legal = is_decomposable(to_matrix(trial[step % 2]))
        if legal and (proposed := score(trial)) - height > -rng.standard_exponential():
            graphs, height = trial, proposed
        visits.append(np.concatenate(graphs))
    return np.array(visits)


def edges_of(result: Any) -> np.ndarray:
    return np.concatenate([result.posterior[name].mean(["chain", "draw"]) for name in GRAPHS])


def nested() -> dict[str, float]:
    rows, columns = bgm.datasets.matrix_precisions()
    y = bgm.datasets.simulate_matrices(rows, columns, 48, random_seed=1)
    small, model = model_for(y[:12, :3, :3], (0.4, 0.4)), model_for(y, (2 / 7, 2 / 6))
    # These two runs also load the kernels.
    visits = nested_search(small, *sized((200_000, 300), (10, 40)), remember=True)
    gap = np.abs(visits.mean(axis=0) - edges_of(one_chain(small, 10_000, 100, 1))).max()
    slow = 7 / timed(nested_search, model, 6, sized(2000, 40), remember=False)[1]
    result, seconds = timed(one_chain, model, 2000, 0, 1)
    fast = float(result.sample_stats["row_graph_sweeps"].sum()) * (28 + 21) / seconds
    return {
        "Proposals a second: ours": fast,
        "The nested search": slow,
        "Ratio": fast / slow,
        "Largest gap between their edge probabilities": gap,
    }


if __name__ == "__main__":
    save("matrix_speed", pd.DataFrame([nested()]))
