"""`Separable`, learning its graph, against NUTS with the graph fixed; and time against areas.

Usage: python -m benchmarks.spatial.mcar_speed nuts FOLDER | sweeps | large
"""

import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.sparse
import pytensor.tensor as pt
from scipy import sparse

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, one_chain, show, sized, timed
from benchmarks.spatial.cancer_maps import PRIORS, read, worst_mixing
from custom_steps.spatial.area_graph import AreaGraph

COMPARED = ["effect", "intercept", "spatial_rho", "precision"]
RESPONSES = sized(6, 3)


def nuts_model(counts: pd.DataFrame, edges: pd.DataFrame, expected: pd.DataFrame) -> pm.Model:
    """Write the complete graph's density well: sparse, by eigenvalues, and centred."""
    areas, size = counts.shape
    area_graph = AreaGraph(len(counts), edges.map(counts.index.get_loc).to_numpy())
    adjacency = pytensor.sparse.as_sparse_variable(sparse.csr_matrix(area_graph.adjacency))
    with pm.Model() as model:
        # Bartlett's factor of a Wishart(size + 2, I) matrix, which is W_G(3, I).
        diagonal = pm.ChiSquared("squares", size + 2 - np.arange(size)) ** 0.5
        lower = pm.Flat("lower", shape=size * (size - 1) // 2)
        pm.Potential("lower_prior", -pt.sum(lower**2) / 2)
        factor = pt.diag(diagonal)[np.tril_indices(size, -1)].set(lower)
        precision = pm.Deterministic("precision", factor @ factor.T)
        rho, intercept = pm.Uniform("spatial_rho", -1, 1), pm.Normal("intercept", 0, 10, shape=size)
        predictor = pm.Flat("predictor", shape=(areas, size))
        u = pm.Deterministic("effect", predictor - intercept)
        smoothed = area_graph.degrees[:, None] * u - rho * pytensor.sparse.structured_dot(
            adjacency, u
        )
        log_det = (
            2 * areas * pt.log(diagonal).sum() + size * pt.log1p(-rho * area_graph.spectrum).sum()
        )
        pm.Potential("field", (log_det - pt.sum(precision * (u.T @ smoothed))) / 2)
        pm.Potential(
            "y", pt.sum(counts.to_numpy() * predictor - expected.to_numpy() * pt.exp(predictor))
        )
    return model


def against_nuts(folder: Path) -> None:
    counts, edges, expected = read(folder)
    models = {
        "ours": bgm.mcar(counts, edges, expected=expected),
        "NUTS": nuts_model(counts, edges, expected),
    }
    quiet, rows = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}, {}
    for name, model in models.items():
        pm.sample(2, tune=2, chains=1, model=model, **quiet)  # fills the caches
        options = quiet | {"tune": 500, "chains": 2} | TOY_RUN
        result, seconds = timed(pm.sample, model=model, random_seed=1, **options)
        rows[name] = worst_mixing(result, COMPARED) | {"seconds": seconds}
        rows[name]["rho"] = float(result.posterior["spatial_rho"].mean())
    table = pd.DataFrame.from_dict(rows, orient="index").eval("per_second = ESS / seconds")
    show(table.assign(ratio=table["per_second"] / table["per_second"]["NUTS"]))


def grid_model(rows: int, columns: int, size: int, prior: Any) -> pm.Model:
    counts, expected, grid = bgm.datasets.grid_counts((rows, columns), size, random_seed=1)
    return bgm.mcar(counts, grid, prior, expected=expected)


def milliseconds(model: pm.Model) -> float:
    *_, short = (timed(one_chain, model, 2, 0, 1)[1] for _ in range(2))
    more = sized(20, 10)
    return 1000 * (timed(one_chain, model, 2 + more, 0, 1)[1] - short) / more


def large() -> None:
    model = grid_model(*sized((50, 60), (3, 3)), RESPONSES, None)
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **TOY_RUN)
    print(worst_mixing(result, COMPARED[1:]), bgm.to_networkx(result).edges, f"{seconds:.0f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


def sweeps() -> None:
    shapes = sized({300: (15, 20), 1000: (25, 40), 3000: (50, 60)}, {9: (3, 3)})
    times = {
        name: {
            areas: milliseconds(grid_model(*shape, RESPONSES, prior))
            for areas, shape in shapes.items()
        }
        for name, prior in PRIORS.items()
    }
    show(pd.DataFrame(times).rename_axis("ms a draw, by areas"), 0)


if __name__ == "__main__":
    for part in sys.argv[1:2] or sized(["sweeps"], ["nuts", "sweeps", "large"]):
        if part == "nuts":
            for path in stand_ins.folders(sys.argv[2:], stand_ins.cancers):
                against_nuts(path)
        else:
            {"sweeps": sweeps, "large": large}[part]()
