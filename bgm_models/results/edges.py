"""What the posterior says about edges and graphs."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_count, require_fraction
from bgm_models.results.coverage import UNSEEN_NOTE, unseen_pairs
from bgm_models.results.edge_odds import all_verdicts, evidence_columns
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.intervals import summarise, summarise_sparse
from bgm_models.results.matrices import weight_draws


def edge_probabilities(result: Any, var: str = names.GRAPH) -> pd.DataFrame:
    """Return the posterior probability of each edge.

    Under ``AdaptiveSlab`` and ``SpikeSlab`` it is the mean of the edge's conditional probability at
    each of its updates, which is more precise than its share of the draws. ``attrs["estimator"]``
    is then ``"conditional"``, and otherwise ``"draws"``.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    var : str
        The graph, where a model has several; ``"difference"`` in a `joint_ggm`.

    Returns
    -------
    DataFrame
        Nodes by nodes, with zeros on the diagonal. In a ``"lag_graph"`` the rows are *from* and the
        columns *to*, and the diagonal is 1, since a variable's own lag is always in the model.

    Examples
    --------
    >>> bool(edge_probabilities(result).loc["algebra", "analysis"] > 0.99)
    True
    """
    fit = read_fit(result, var)
    table = fit.pairs.matrix(fit.probabilities()) + fit.kind.directed * np.eye(len(fit.nodes))
    return fit.square(table, estimator=fit.estimator)


def edge_summary(
    result: Any, var: str = names.GRAPH, *, interval: float = 0.95, min_probability: float = 0
) -> pd.DataFrame:
    """Return a table of the pairs of nodes, the most probable first, and of those the strongest.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    var : str
        The graph, where a model has several.
    interval : float
        The probability within the equal-tailed interval of the partial correlation.
    min_probability : float
        Leave out less probable edges, which saves most of the time on large graphs.

    Returns
    -------
    DataFrame
        ``node_1`` and ``node_2``; the ``probability`` of the edge, with its Monte Carlo error
        ``mcse`` and ``r_hat`` (NaN if the edge never changed); the ``bayes_factor`` for the edge,
        which is its posterior odds over its prior odds (NaN if the prior settles it); the mean
        ``partial_correlation`` with its ``lower`` and ``upper`` limits, over all graphs;
        ``bayes_factor_mcse``; and the ``evidence``. That is ``"present"`` if the probability is at
        least 10/11 and the Bayes factor at least 3, and ``"absent"`` if they are at most 1/11 and
        1/10. All else is ``"undecided"``, and so is a pair that no row has both of, or on which
        the chains disagree: ``mcse`` counts their spread, and must be under 0.03. An edge that is
        in every draw has an infinite Bayes factor, unless
        the estimator is conditional (see `edge_probabilities`); that stops near 1e260.
        ``attrs["prior_odds"]`` says whether those are exact, simulated, or (under exact zeros)
        those of the learned edge rate. In a `joint_ggm` the partial correlation is the mean over
        the groups. A `Mode` has only the probability and the partial correlation. An edge of a
        ``"lag_graph"`` runs from ``node_1`` to ``node_2``, and has a ``coefficient`` instead,
        with the interval of `lag_coefficients`. An edge of an `ising` has a ``log_odds_ratio``.

    Examples
    --------
    >>> edge_summary(result).columns[:5].tolist()
    ['node_1', 'node_2', 'probability', 'mcse', 'r_hat']
    """
    require_fraction(interval, "interval")
    require_fraction(min_probability, "min_probability")
    fit = read_fit(result, var)
    return edge_table(fit, np.flatnonzero(fit.probabilities() >= min_probability), interval)


def edge_table(fit: Fit, pairs: np.ndarray, interval: float = 0.95) -> pd.DataFrame:
    """Return `edge_summary` for some pairs."""
    probability, weights, own = fit.probabilities(), _weights(fit, pairs, interval), fit.kind.column
    order = np.lexsort([-np.abs(weights[own]), -probability[pairs]])
    pairs, weights = pairs[order], {name: column[order] for name, column in weights.items()}
    probability = probability[pairs]
    if fit.is_mode:
        columns = {"probability": probability, own: weights[own]}
        return fit.annotate(pair_table(fit, pairs, columns))
    evidence, method = evidence_columns(fit, pairs)
    last = {"bayes_factor_mcse": evidence.pop("bayes_factor_mcse")}
    last["evidence"] = all_verdicts(fit)[pairs]
    table = pair_table(fit, pairs, {"probability": probability, **evidence, **weights, **last})
    fit.annotate(table, interval=interval, prior_odds=method, estimator=fit.estimator)
    if unseen := unseen_pairs(fit).sum():
        table.attrs["notes"] = [*fit.notes, UNSEEN_NOTE.format(unseen)]
    return table


def top_graphs(result: Any, n: int = 5, var: str = names.GRAPH) -> pd.DataFrame:
    """Return the graphs that were drawn most often.

    Beyond a dozen nodes a graph is rarely drawn twice, and edge probabilities say more.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    n : int
        How many graphs, at most.
    var : str
        The graph, where a model has several.

    Returns
    -------
    DataFrame
        By rank: the graph's ``probability``, its ``size``, and its ``edges`` as a list of pairs.

    Examples
    --------
    >>> top_graphs(result, 3).columns.tolist()
    ['probability', 'size', 'edges']
    """
    require_count(n, "n")
    fit = read_fit(result, var)
    fit.require_draws("top_graphs")
    graphs = fit.pooled(fit.indicator)
    first, second = fit.pairs.ends
    rows = []
    for key, count in Counter(np.flatnonzero(graph).tobytes() for graph in graphs).most_common(n):
        edges = [(fit.nodes[first[k]], fit.nodes[second[k]]) for k in np.frombuffer(key, np.intp)]
        rows.append({"probability": count / len(graphs), "size": len(edges), "edges": edges})
    return fit.annotate(pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="rank")))


def to_networkx(
    result: Any,
    threshold: float = 0.5,
    fdr: float | None = None,
    *,
    var: str = names.GRAPH,
    group: Any = None,
) -> nx.Graph:
    """Select one graph.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    threshold : float
        Keep the edges that are more probable than this. The default gives the median graph.
    fdr : float, optional
        Instead, keep as many of the most probable edges as hold the expected share of false
        ones to this. Equally probable edges are kept or left together.
    var : str
        The graph, where a model has several.
    group : optional
        In a `joint_ggm`, give this group's partial correlations instead of the groups' mean. Under
        ``JointSlab`` the edges are the group's own too.

    Returns
    -------
    networkx.Graph
        With every node. An edge has the ``probability``, ``partial_correlation`` and ``evidence``
        of `edge_summary`, so it may be undecided. A `Mode` has no evidence. A ``"lag_graph"`` is
        a ``DiGraph``.

    Examples
    --------
    >>> to_networkx(result).degree["algebra"]
    4
    """
    fit = read_fit(result, var)
    fit = fit if group is None else fit.within(group)
    pairs = selected_pairs(probability := fit.probabilities(), threshold, fdr)
    attributes = {"probability": probability[pairs]}
    if fit.has_weights:
        attributes[fit.kind.column] = _weights(fit, pairs)[fit.kind.column]
    if not fit.is_mode:
        attributes["evidence"] = all_verdicts(fit)[pairs]
    graph = nx.empty_graph(fit.nodes, nx.DiGraph if fit.kind.directed else nx.Graph)
    first, second = fit.pairs.ends
    for at, pair in enumerate(pairs):
        values = {name: column[at].item() for name, column in attributes.items()}
        graph.add_edge(fit.nodes[first[pair]], fit.nodes[second[pair]], **values)
    return graph


def selected_pairs(probability: np.ndarray, threshold: float, fdr: float | None) -> np.ndarray:
    """Return the pairs that `to_networkx` keeps."""
    require_fraction(threshold, "threshold")
    if fdr is None:
        return np.flatnonzero(probability > threshold)
    if threshold != 0.5:
        raise InputError("Give either threshold or fdr, not both.")
    require_fraction(fdr, "fdr")
    levels, counts = (x[::-1] for x in np.unique(probability, return_counts=True))
    false_share = np.cumsum((1 - levels) * counts) / np.cumsum(counts)
    return np.flatnonzero(np.isin(probability, levels[(false_share <= fdr) & (levels > 0)]))


def pair_table(fit: Fit, pairs: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
    """Label a table that has a row for each of some pairs."""
    ends = [x[pairs] for x in fit.pairs.ends]
    (first, second), shown = ([pd.Index(x)[at] for at in ends] for x in (fit.nodes, fit.titles))
    label = partial(names.edge_label, directed=fit.kind.directed)
    labels = pd.Index(list(map(label, *shown)), name=names.EDGE)
    return pd.DataFrame({"node_1": first, "node_2": second, **columns}, index=labels)


def _weights(fit: Fit, pairs: np.ndarray, interval: float = 0.95) -> dict[str, np.ndarray]:
    """Return the mean and the limits, or NaN if the run did not store the weights."""
    parts: Iterable[np.ndarray] = [np.full((1, len(pairs)), np.nan)]
    if fit.has_weights:
        parts = weight_draws(fit, pairs)
    summary = summarise_sparse if fit.kind.if_present else summarise
    summaries = [summary(draws, interval, fit.kind.column) for draws in parts]
    return {key: np.concatenate([part[key] for part in summaries]) for key in summaries[0]}
