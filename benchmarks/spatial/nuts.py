"""The separable model on the complete graph, as a model for PyMC's NUTS."""

import numpy as np
import pymc as pm
import pytensor.sparse
import pytensor.tensor as pt
from scipy import sparse

from benchmarks.spatial.maps import Map
from custom_steps.spatial.area_graph import AreaGraph


def nuts_model(data: Map) -> pm.Model:
    """Write the complete graph's density well: sparse, by eigenvalues, and centred."""
    counts, _, expected = data
    areas, size = counts.shape
    area_graph = AreaGraph(areas, data.borders())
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
