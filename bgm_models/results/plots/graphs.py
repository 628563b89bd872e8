"""Pictures of a graph."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bgm_models import names
from bgm_models.inputs.arguments import require_choice
from bgm_models.results.edges import edge_probabilities, to_networkx
from bgm_models.results.fit import read_fit
from bgm_models.results.matrices import partial_correlations
from bgm_models.results.plots.drawing import (
    NEGATIVE,
    POSITIVE,
    axes_or_new,
    draw_graph,
    draw_matrix,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def network(
    result: Any,
    threshold: float = 0.5,
    fdr: float | None = None,
    *,
    var: str = names.GRAPH,
    group: Any = None,
    pos: Mapping[Any, Any] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the selected graph.

    An edge is blue for a positive partial correlation and red for a negative one, wider when
    that is stronger, and fainter when the edge is less probable.

    Parameters
    ----------
    result, threshold, fdr, var, group
        As for `bgm_models.to_networkx`.
    pos : dict, optional
        Each node's (x, y).
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = network(result)
    """
    graph = to_networkx(result, threshold, fdr, var=var, group=group)
    for _, _, edge in graph.edges(data=True):
        strength = edge.get("partial_correlation")
        edge["key"] = None if strength is None else "positive" if strength > 0 else "negative"
        edge["weight"] = 0.1 if strength is None else abs(strength)
    axes = axes_or_new(ax, (6.5, 5.5))
    draw_graph(
        axes, graph, pos, {"positive": POSITIVE, "negative": NEGATIVE}, "Partial correlation"
    )
    rule = f"probability above {threshold:g}" if fdr is None else f"false discovery rate {fdr:g}"
    axes.set_title(f"{graph.number_of_edges()} edges with {rule}")
    return axes.figure


def heatmap(
    result: Any,
    kind: str = "edge_probabilities",
    *,
    var: str = names.GRAPH,
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw a matrix over the nodes.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    kind : {"edge_probabilities", "partial_correlations"}
    var : str
        The graph, where a model has several.
    group : optional
        Whose partial correlations, in a `joint_ggm`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = heatmap(result, "partial_correlations")
    """
    kinds = ("edge_probabilities", "partial_correlations")
    require_choice(kind, "kind", kinds)
    signed = kind == "partial_correlations"
    table = (
        partial_correlations(result, group, var=var) if signed else edge_probabilities(result, var)
    )
    axes = axes_or_new(ax, (6.5, 5.5))
    values = np.ma.masked_where(np.eye(len(table), dtype=bool), table.to_numpy())
    draw_matrix(axes, values, table.index, signed)
    axes.set_title(kind.replace("_", " ").capitalize())
    return axes.figure


def size_trace(result: Any, *, var: str = names.GRAPH, ax: "Axes | None" = None) -> "Figure":
    """Draw the number of edges along each chain; chains that agree overlap, without a trend.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    var : str
        The graph, where a model has several.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = size_trace(result)
    """
    fit = read_fit(result, var)
    fit.require_draws("size_trace")
    sizes = fit.graphs().sum(axis=-1)
    axes, window = axes_or_new(ax, (8, 2.8)), max(1, sizes.shape[1] // 40)
    for chain, size in enumerate(sizes):
        [line] = axes.plot(size, linewidth=0.4, alpha=0.2)
        smooth = np.convolve(size, np.ones(window) / window, "valid")
        draws = np.arange(len(smooth)) + (window - 1) / 2
        axes.plot(draws, smooth, color=line.get_color(), label=f"chain {chain}")
    axes.set(xlabel="Draw", ylabel="Edges", title="Graph size, with its running mean")
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return axes.figure
