"""Counts on a grid, as in section 4 of Liang (2019)."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.fields import SeparableField


def grid_counts(
    shape: tuple[int, int] = (7, 7),
    responses: int = 4,
    *,
    expected: float = 20,
    random_seed: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame, nx.Graph]:
    """Draw Poisson counts under the separable model, with rho = 0.9 and intercepts of 0.

    Response j is linked to response j + responses // 2 alone, with partial correlation 0.8.

    Parameters
    ----------
    shape : pair of int
        The grid.
    responses : int
    expected : float
        In every cell.
    random_seed : int or Generator, optional

    Returns
    -------
    counts, expected : DataFrame
        Areas by responses.
    grid : networkx.Graph

    Examples
    --------
    >>> grid_counts(random_seed=1)[0].shape
    (49, 4)
    """
    rng, grid = np.random.default_rng(random_seed), nx.grid_2d_graph(*shape)
    grid, half = nx.convert_node_labels_to_integers(grid), responses // 2
    pairs = np.eye(responses, k=half) * (np.arange(responses) < half)[:, None]
    area_graph = AreaGraph(len(grid), np.array(grid.edges))
    field = SeparableField.field(area_graph, 4 * np.eye(responses) - 3.2 * (pairs + pairs.T), 0.9)
    counts = pd.DataFrame(
        rng.poisson(expected * np.exp(area_graph.factoriser(responses).draw(field, rng)))
    )
    return counts, pd.DataFrame(float(expected), counts.index, counts.columns), grid
