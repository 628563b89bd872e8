"""Sets of nodes that belong together."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.priors.stochastic_block import StochasticBlock
from bgm_models.results.fit import Fit, read_fit, thin
from custom_steps.core.normal import to_correlation

MOST_DRAWS, FEWEST_DRAWS, NODES_IN_ALL, RESTARTS = 200, 50, 20_000, 10
MOST_NEIGHBOURS = 50  # a node's weaker ties are left out, for speed
NOTE = (
    "An approximation: modularity is maximised by the Louvain heuristic, in each of {:,} draws and "
    "in their mean."
)


def communities(
    result: Any,
    var: str = names.GRAPH,
    *,
    pairs: bool = False,
    blocks: bool | None = None,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """Return sets of nodes whose edges are stronger within them than between them.

    The communities have the highest modularity. A pair's weight is the size of its partial
    correlation plus its paths through a third node, so it does not depend on how an item was
    scored. They are also found in each of up to 200 draws. A node's probability is the share of
    those that have it in its community, once each draw's are matched to these one to one. The
    search is the Louvain heuristic, and so an approximation.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
        A mode has no probabilities. In a `joint_ggm` the weights are averaged over the groups.
    var : str
        The graph, where a model has several.
    pairs : bool
        Instead, return each pair's probability of being together, as nodes by nodes.
    blocks : bool, optional
        Return the blocks of ``priors.StochasticBlock`` instead, which follow how many edges there
        are and not how strong. Learned ones are those of the draw that agrees best with the pairs'
        probabilities (Dahl, 2006). The default is to do so only if the prior was given its blocks.
    random_seed : int or Generator

    Returns
    -------
    DataFrame
        By node: its community as ``block``, and the ``probability``. They are numbered from 0, the
        largest first; given blocks keep their names. The column ``block`` can go to ``groups=``.

    Examples
    --------
    >>> found = communities(result)["block"]
    >>> bool(found["mechanics"] == found["vectors"] != found["statistics"])
    True
    """
    require_choice(pairs, "pairs", [True, False])
    require_choice(blocks, "blocks", [True, False, None])
    prior, notes = block_prior(fit := read_fit(result, var)), []
    if blocks and prior is None:
        raise InputError(
            f"The prior of {fit.var!r} has no blocks. Leave out blocks=, or sample again with one "
            "that has, such as priors.AdaptiveSlab(graph=priors.StochasticBlock())."
        )
    if prior and prior.groups and blocks is not False:
        best = np.array(prior.groups.aligned(fit.nodes), object)
        draws, probability = best[None], np.ones(len(best))
    else:
        if blocks:
            best = _most_typical(draws := fit.pooled(names.COMMUNITY).astype(int))
        else:
            best, draws = _by_strength(fit, np.random.default_rng(random_seed))
            notes = [NOTE.format(len(draws))]
        best = np.argsort(np.argsort(-np.bincount(best), kind="stable"))[best]
        probability = np.full(len(best), np.nan) if fit.is_mode else _agreement(best, draws)
    if pairs:
        table = fit.square(_together(draws))
    else:
        columns = {"block": best.tolist(), "probability": probability}
        table = pd.DataFrame(columns, pd.Index(fit.nodes, name=names.NODE))
    table.attrs = {"notes": [*fit.notes, *notes]}
    return table


def block_prior(fit: Fit) -> StochasticBlock | None:
    """Return the graph prior, if it has blocks."""
    graph = getattr(fit.prior.of_graph(), "graph", None)
    return graph if isinstance(graph, StochasticBlock) else None


def _ties(edges: np.ndarray) -> np.ndarray:
    """Return |W + W D^-1 W| for the signed edges W, where D has each node's strength.

    Within a community the paths agree with the edge, and between two they tend to cancel.
    """
    edges = edges * (1 - np.eye(edges.shape[-1]))
    strength = np.maximum(np.abs(edges).sum(axis=-2, keepdims=True), 1e-12)
    return np.abs(edges + edges / strength @ edges)


def _network(sizes: np.ndarray) -> nx.Graph:
    sizes = sizes * (1 - np.eye(len(sizes)))
    strong = sizes >= np.sort(sizes, axis=0)[-min(MOST_NEIGHBOURS, len(sizes))]
    return nx.from_numpy_array(np.triu(sizes * (strong | strong.T)))


def _louvain(network: nx.Graph, rng: Generator) -> list[set[int]]:
    return sorted(nx.community.louvain_communities(network, seed=int(rng.integers(2**62))), key=min)


def _numbered(partition: list[set[int]]) -> np.ndarray:
    found = {node: at for at, nodes in enumerate(partition) for node in nodes}
    return np.array([found[node] for node in range(len(found))])


def _by_strength(fit: Fit, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the communities of the mean ties, and those of some draws."""
    p, draws = len(fit.nodes), fit.pooled(fit.kind.variable if fit.has_weights else fit.indicator)
    total, found = np.zeros((p, p)), []
    for draw in thin(draws, int(np.clip(NODES_IN_ALL // p, FEWEST_DRAWS, MOST_DRAWS))):
        if fit.has(names.PRECISION):
            sizes = _ties(-to_correlation(draw))
        else:
            edges = draw if fit.has_weights else fit.pairs.matrix(draw)
            sizes = _ties((edges + edges.T) / 2)
        total += (sizes := sizes.reshape(-1, p, p).mean(axis=0))
        found.append(_numbered(_louvain(_network(sizes), rng)))
    mean = _network(total)
    if fit.is_mode or not mean.size():
        return found[0], np.array(found)
    tries = [_louvain(mean, rng) for _ in range(RESTARTS)]
    return _numbered(max(tries, key=lambda x: nx.community.modularity(mean, x))), np.array(found)


def _together(draws: np.ndarray) -> np.ndarray:
    return np.divide(sum(draw[:, None] == draw for draw in draws), len(draws))


def _most_typical(draws: np.ndarray) -> np.ndarray:
    """Return the draw that puts the fewest pairs wrongly together or apart."""
    excess = _together(draws) - 0.5
    return max(thin(draws), key=lambda draw: excess[draw[:, None] == draw].sum())


def _agreement(best: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return the share of the draws that have each node where ``best`` has it."""
    most, hits = max(draws.max(), best.max()) + 1, np.zeros(len(best))
    for draw in draws:
        overlap = np.bincount(most * draw + best, minlength=most**2).reshape(most, most)
        hits += linear_sum_assignment(overlap, maximize=True)[1][draw] == best
    return hits / len(draws)
