"""Section 4 of Liang (2019): a 7 x 7 grid, and four responses with the edges 1-3 and 2-4.

Each model is fitted to its own data. The paper does not give the trials; these are 100 a cell.
"""

import warnings
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import special

import bgm_models as bgm
from benchmarks.common import one_chain, sized
from benchmarks.figures import by_row, save
from bgm_models import priors
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions import fields
from custom_steps.spatial.distributions.fields import MultifoldField
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishart

GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*sized((7, 7), (3, 3))))
AREA_GRAPH, TRUTH, TRIALS = (
    AreaGraph(len(GRID), np.array(GRID.edges)),
    np.array([0, 1, 0, 0, 1, 0], np.int8),
    100,
)
OMEGA = 4 * np.eye(4) - 3.2 * (np.eye(4, k=2) + np.eye(4, k=-2))
RESPONSE = priors.GWishart(graph=priors.Uniform())


def heterogeneous(rng: np.random.Generator) -> Any:
    mode = np.r_[AREA_GRAPH.degrees, -0.9 * AREA_GRAPH.ones]
    spatial = SpatialWishart.draw(rng, 10, mode, AREA_GRAPH)
    return fields.HeterogeneousField.field(AREA_GRAPH, OMEGA, OMEGA[0, 0] * spatial, 0)


MODELS = {
    "Multifold": (
        priors.Multifold(priors.Uniform()),
        lambda _: MultifoldField.field(
            AREA_GRAPH, np.full(4, 0.95), np.ones(4), 0.9 * np.array([TRUTH] * 2), TRUTH
        ),
    ),
    "Separable": (
        priors.Separable(RESPONSE),
        lambda _: fields.SeparableField.field(AREA_GRAPH, OMEGA, 0.9),
    ),
    "Heterogeneous": (priors.Heterogeneous(RESPONSE, reference=0), heterogeneous),
    "Coregional": (
        priors.Coregional(RESPONSE),
        lambda _: fields.SeparableField.field(AREA_GRAPH, OMEGA, 0.9),
    ),
}


def replicate(prior: Any, field: Any, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    effects = AREA_GRAPH.factoriser(4).draw(field(rng), rng)
    y = pd.DataFrame(rng.binomial(TRIALS, special.expit(1 + effects)), columns=[1, 2, 3, 4])
    draws = one_chain(bgm.mcar(y, GRID, prior, trials=TRIALS), 150, 50, seed).posterior
    found = draws.mean(["chain", "draw"])
    errors = np.abs(found["effect"].to_numpy() - effects)
    inclusion = found["graph"].to_numpy()
    return {
        "Inclusion: true edges": inclusion[TRUTH == 1].mean(),
        "Other pairs": inclusion[TRUTH == 0].mean(),
        "Edge error rate": np.mean((inclusion > 0.5) != TRUTH),
        "Absolute error of the effects": errors.mean(),
        "Relative error": np.mean(errors / np.abs(effects)),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.ApproximationWarning)  # the true S is a chain's draw
    rows = {
        f"`{name}`": pd.DataFrame([replicate(*model, seed) for seed in range(sized(50, 1))]).mean()
        for name, model in MODELS.items()
    }
    save("mcar_study", by_row(rows, "Prior"), ".2f", {"Relative error": ".1f"})
