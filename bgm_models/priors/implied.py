"""The edge probabilities that a prior really has."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.labels import read_nodes
from bgm_models.names import Label
from bgm_models.priors.base import Prior
from bgm_models.priors.simulation import PriorChain
from custom_steps.numerics.graphs import to_matrix


def prior_edge_probabilities(
    prior: Any,
    nodes: int | Iterable[Any],
    *,
    n_groups: int = 2,
    sweeps: int | None = None,
    random_seed: int = 0,
) -> pd.DataFrame:
    """Return each edge's probability before any data.

    It differs from the graph prior's nominal rate when only decomposable graphs are allowed,
    and under spike-and-slab priors, where positive definiteness favours the spike. The answer is
    exact where counts of graphs give it, and otherwise an approximation by simulation.

    Parameters
    ----------
    prior : any prior that a factory takes
    nodes : list of names, or int
    n_groups : int
        How many groups there are, under a joint prior.
    sweeps : int, optional
        The length of a simulation, after a quarter as much burn-in.
    random_seed : int

    Returns
    -------
    DataFrame
        Nodes by nodes. ``attrs["method"]`` is ``"exact"`` or ``"simulated"``, and
        ``attrs["edge_rate"]`` is the mean over all pairs.

    Examples
    --------
    >>> from bgm_models import priors
    >>> prior = priors.HyperInverseWishart(graph=priors.Bernoulli(0.2))
    >>> round(prior_edge_probabilities(prior, 17).attrs["edge_rate"], 2)
    0.12
    """
    if not isinstance(prior, Prior):
        raise InputError(f"Give a precision prior, with the graph prior inside it, not {prior!r}.")
    prior, labels = prior.of_graph(), read_nodes(nodes)
    nominal = prior.graph_weights(labels).edge_prior
    exact = nominal if np.isin(nominal, (0, 1)).all() else prior.exact_edge_probabilities(labels)
    edges = _simulated(prior, labels, n_groups, sweeps, random_seed) if exact is None else exact
    table = pd.DataFrame(to_matrix(edges), index=list(labels), columns=list(labels))
    table.attrs = {"method": "simulated" if exact is None else "exact"}
    table.attrs["edge_rate"] = float(edges.mean())
    return table


def prior_difference_probabilities(prior: Prior, nodes: Iterable[Any], groups: int) -> np.ndarray:
    """Return each pair's probability of a difference under a joint prior, by simulation."""
    return _simulated(prior, read_nodes(nodes), groups, None, 0, names.DIFFERENCE)


@lru_cache(maxsize=16)
def _simulated(
    prior: Prior,
    nodes: tuple[Label, ...],
    groups: int,
    sweeps: int | None,
    seed: int,
    var: str = names.GRAPH,
) -> np.ndarray:
    edge_prior = prior.graph_weights(nodes).edge_prior
    alike = np.ptp(edge_prior) == 0 and prior.treats_nodes_alike()
    # Pairs that are alike pool their draws, and so need fewer.
    flips, most = (2e6, 8000) if alike else (2e7, 20_000)
    sweeps = sweeps or int(np.clip(flips / len(edge_prior), 40, most))
    model, step = PriorChain(prior, nodes, groups).prepare(1, seed)
    point, total = model.initial_point(), np.zeros(len(edge_prior))
    for sweep in range(-sweeps // 4, sweeps):
        point, _ = step.step(point)
        if sweep >= 0:
            total += point[var]
    return np.full(len(total), total.mean() / sweeps) if alike else total / sweeps
