"""What the posterior says about nodes: how strongly each is tied to the others."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_choice, require_fraction
from bgm_models.inputs.labels import choose_label, read_grouping
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.intervals import summarise
from bgm_models.results.matrices import CELLS_AT_ONCE, weight_draws
from bgm_models.results.predictability import (
    has_predictability,
    predictability_draws,
    predictability_notes,
)
from custom_steps.core.normal import to_correlation

STRENGTH, INFLUENCE, PREDICTABILITY = "strength", "expected_influence", "predictability"
BRIDGE, EDGE = "bridge_strength", "edge"
DIRECTED = "out_strength", "in_strength", "out_expected_influence", "in_expected_influence"
MOST_COMPARED = 500


def node_draws(fit: Fit, groups: Any = None) -> dict[str, np.ndarray]:
    """Return each measure by draw and node. Several groups' networks are averaged."""
    found = strength_draws(fit, groups)
    bridges = {BRIDGE: found.pop(BRIDGE)}
    if has_predictability(fit):
        found[PREDICTABILITY] = predictability_draws(fit)
    return found if groups is None else found | bridges


def strength_draws(fit: Fit, groups: Any = None) -> dict[str, np.ndarray]:
    """Return the measures that sum a node's edges."""
    matrices, p = fit.pooled(fit.kind.variable), len(fit.nodes)
    matrices = matrices if fit.groups else matrices[:, None]
    # A spike's small entries are no edges, and hundreds of them would outweigh those.
    graphs = fit.pooled(names.GRAPH) > 0.5 if fit.has(names.GRAPH) else np.ones((len(matrices), 1))
    member = np.array([0] * p if groups is None else read_grouping(groups).aligned(fit.nodes))
    (i, j), parts = fit.pairs.ends, []
    for some in np.array_split(range(len(matrices)), matrices.size // CELLS_AT_ONCE + 1):
        own = matrices[some]
        own = -to_correlation(own) if fit.kind.variable == names.PRECISION else own
        out = np.zeros(own.shape)
        out[..., i, j] = own[..., i, j] * graphs[some, None]
        sides = [out, out.mT] if fit.kind.directed else [out + out.mT]
        found = [*map(np.abs, sides), *sides, sum(map(np.abs, sides)) * (member[:, None] != member)]
        parts.append(np.mean([x.sum(axis=-1) for x in found], axis=2))
    measures = DIRECTED if fit.kind.directed else (STRENGTH, INFLUENCE)
    return dict(zip([*measures, BRIDGE], np.concatenate(parts, axis=1), strict=True))


def _view(result: Any, var: str, group: Any) -> Fit:
    fit = read_fit(result, var)
    return fit if group is None else fit.within(group)


def node_summary(
    result: Any,
    groups: Any = None,
    *,
    interval: float = 0.95,
    var: str = names.GRAPH,
    group: Any = None,
) -> pd.DataFrame:
    """Return how central each node is, with intervals from the draws.

    ``strength`` is the sum of the sizes of a node's partial correlations, or in an `ising` of its
    log odds ratios. ``expected_influence`` is their sum with signs, and ``bridge_strength`` counts
    only those with other groups. ``predictability`` is the R-squared of the node's observed column
    on all the others, or of their residuals if there are covariates or classes. For a copula, a
    latent model or an `ising` it is an approximation, which ``attrs["notes"]`` names. A
    ``"lag_graph"`` has no predictability, and its measures begin with ``out_`` for the edges that
    leave a node, and ``in_`` for those that reach it.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    groups : dict, Series or list, optional
        Each node's group, such as its trait; or a dict from each group to its nodes.
    interval : float
        The probability within each equal-tailed interval. A mode has none.
    var : str
        The graph, where a model has several.
    group : optional
        In a `joint_ggm`, whose network. Default: the mean over the groups of rows.

    Returns
    -------
    DataFrame
        With ``node``, ``measure``, ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    >>> node_summary(result).query("measure == 'strength'").nlargest(1, "estimate")["node"].item()
    'algebra'
    """
    require_fraction(interval, "interval")
    fit = _view(result, var, group)
    tables = [
        pd.DataFrame({"node": fit.nodes, "measure": name, **summarise(x, interval, "estimate")})
        for name, x in node_draws(fit, groups).items()
    ]
    table = pd.concat(tables, ignore_index=True)
    if fit.is_mode:
        table[["lower", "upper"]] = np.nan
    fit.annotate(table, interval=interval)
    if notes := predictability_notes(fit):
        table.attrs["notes"] = [*fit.notes, *notes]
    return table


def probability_greater(
    result: Any,
    measure: str = STRENGTH,
    among: Any = None,
    *,
    groups: Any = None,
    var: str = names.GRAPH,
    group: Any = None,
) -> pd.DataFrame:
    """Return the probability that one node, or one edge, exceeds another.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    measure : str
        One of `node_summary`, or ``"edge"`` for the sizes of the partial correlations.
    among : list, optional
        Nodes, or edges as pairs or as ``"a -- b"``. Default: all nodes, or the edges that are more
        likely than not, the highest first.
    groups, var, group
        As for `node_summary`.

    Returns
    -------
    DataFrame
        The probability that the row's is greater than the column's. Two edges that are both absent
        are equal.

    Examples
    --------
    >>> bool(probability_greater(result).loc["algebra", "mechanics"] > 0.95)
    True
    """
    fit = _view(result, var, group)
    fit.require_draws("probability_greater")
    if measure == BRIDGE and groups is None:
        raise InputError("bridge_strength needs groups=, with each node's group.")
    if measure == EDGE:
        pairs = _chosen_pairs(fit, among)
        labels = pd.Index(names.edge_labels(fit.nodes, fit.kind.directed))[pairs]
        draws = np.abs(np.hstack(list(weight_draws(fit, pairs))))
    else:
        chosen = (
            fit.nodes if among is None else [choose_label(x, "A node", fit.nodes) for x in among]
        )
        labels, measures = pd.Index(chosen), node_draws(fit, groups)
        require_choice(measure, "measure", [*measures, EDGE])
        draws = measures[measure][:, [fit.nodes.index(node) for node in chosen]]
    if among is None:
        order = np.argsort(-draws.mean(axis=0), kind="stable")
        labels, draws = labels[order], draws[:, order]
    greater = [(column[:, None] > draws).mean(axis=0) for column in draws.T]
    return fit.annotate(pd.DataFrame(greater, labels, labels))


def _chosen_pairs(fit: Fit, among: Any) -> np.ndarray:
    if among is None:
        if len(pairs := np.flatnonzero(fit.probabilities() > 0.5)) > MOST_COMPARED:
            raise InputError(f"There are {len(pairs):,} likely edges. Choose some with among=.")
        return pairs
    directed = fit.kind.directed
    (first, second) = np.array(fit.nodes, object)[np.array(fit.pairs.ends)]
    label = partial(names.edge_label, directed=directed)
    place = {
        label(*ends): at
        for at, pair in enumerate(zip(first, second, strict=True))
        for ends in ([pair] if directed else [pair, pair[::-1]])
    }
    labels = [x if isinstance(x, str) else label(*x) if len(x) == 2 else str(x) for x in among]
    if unknown := [label for label in labels if label not in place]:
        raise InputError(f"among names {listing(unknown)}. Give edges like {next(iter(place))!r}.")
    return np.array([place[label] for label in labels], int)
