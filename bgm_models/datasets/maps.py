"""Counts on a grid, as in section 4 of Liang (2019)."""

from string import ascii_lowercase
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.fields import SeparableField
from custom_steps.spatial.over_time.distributions import EvolvingField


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


def grid_counts_by_year(
    shape: tuple[int, int] = (6, 6),
    responses: int = 2,
    years: int = 8,
    *,
    expected: float = 20,
    random_seed: Any = None,
) -> tuple[pd.DataFrame, nx.Graph]:
    """Draw Poisson counts on a grid, year after year from 2001.

    The risks have a lasting pattern and a changing one, and rise by 2% a year. In the first row of
    the grid they rise by 10%. The first two responses' patterns have a correlation of 0.7.

    Parameters
    ----------
    shape, responses, expected, random_seed
        As for `grid_counts`.
    years : int

    Returns
    -------
    counts : DataFrame
        With ``area``, ``year``, and the responses ``a``, ``b`` and so on.
    grid : networkx.Graph

    Examples
    --------
    >>> grid_counts_by_year(random_seed=1)[0].columns.tolist()
    ['area', 'year', 'a', 'b']
    """
    rng, grid = np.random.default_rng(random_seed), nx.grid_2d_graph(*shape)
    grid, covariance = nx.convert_node_labels_to_integers(grid), np.eye(responses)
    covariance[:2, :2] += 0.7 * (1 - covariance[:2, :2])
    times, area_graph = np.arange(years), AreaGraph(len(grid), np.array(grid.edges), leroux=True)
    field = np.linalg.inv(0.1 * covariance), 0.8, 0.8, 0.7, times, None
    rise = np.where(np.arange(len(grid)) < shape[1], 0.1, 0.02)[:, None] * (times - times.mean())
    log_risks = EvolvingField.draw(rng, *field, area_graph=area_graph) + rise[..., None]
    risks = np.exp(log_risks).reshape(-1, responses)
    rows = pd.MultiIndex.from_product([list(grid), 2001 + times], names=["area", "year"])
    counts = pd.DataFrame(rng.poisson(expected * risks), rows, list(ascii_lowercase[:responses]))
    return counts.reset_index(), grid
