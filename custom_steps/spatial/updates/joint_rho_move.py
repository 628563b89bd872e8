"""A non-centred move of the separable field's rho, for a map on which the data show little.

Given the effects U, rho is pinned by all their cells, however little the data say of those. Let
L L' = R(rho). The rows of Z = L'U are independent N(0, K^-1), whatever rho is. So hold Z,
propose a new rho by a symmetric walk, and let U follow. Under rho's uniform prior, the log ratio is
the change in the responses' log likelihood.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.kernels.responses import Cells, likelihood_terms
from custom_steps.spatial.laplace import Predictor

# Above this ratio of the effects' variance to their cells' errors, the centred move does as well.
WEAK = 0.25
WIDTH = 5  # of the walk, over the root of that ratio's sum over the cells


def move_rho_with_effects(
    rho: float,
    limits: np.ndarray,
    precision: np.ndarray,
    area_graph: AreaGraph,
    predictor: Predictor,
    cells: Cells,
    rng: Generator,
) -> float:
    """Return the next rho, and change the effects in place.

    Whether it is tried, and its width, depend only on what it holds fixed.
    """
    effects = predictor.effects
    signal = (1 / area_graph.neighbours) @ cells.weight @ (1 / precision.diagonal())
    if not area_graph.is_sparse or signal > WEAK * effects.size:
        return rho
    new = rho + WIDTH / np.sqrt(signal + WIDTH**2) * rng.standard_normal()
    if not limits[0] < new < limits[1]:
        return rho
    moved = area_graph.colour(new, area_graph.uncolour(rho, effects))
    old_logp, new_logp = (
        likelihood_terms(cells, predictor._replace(effects=x).values())[0].sum()
        for x in (effects, moved)
    )
    if not new_logp - old_logp > -rng.standard_exponential():
        return rho
    effects[:] = moved
    return new
