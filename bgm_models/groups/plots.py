"""The picture of shared and differential edges."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx

from bgm_models.groups.differences import differential_edges
from bgm_models.results.fit import read_fit
from bgm_models.results.plots.drawing import axes_or_new, draw_graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def differences(
    result: Any,
    threshold: float = 0.5,
    *,
    pos: Mapping[Any, Any] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the edges of a `joint_ggm`: grey where the groups share them, orange where they differ.

    Parameters
    ----------
    result, threshold
        As for `bgm_models.differential_edges`.
    pos, ax
        As for `network`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> from bgm_models import datasets, find_mode, joint_ggm
    >>> figure = differences(find_mode(joint_ggm(datasets.exam_marks(), ["a", "b"] * 44)))
    """
    table, graph = differential_edges(result, threshold), nx.empty_graph(read_fit(result).nodes)
    table["weight"] = table.filter(like="partial_correlation").abs().max(axis=1)
    for edge in table.itertuples():
        graph.add_edge(
            edge.node_1,
            edge.node_2,
            key=edge.kind,
            weight=edge.weight,
            probability=edge.probability,
        )
    axes, different = axes_or_new(ax, (6.5, 5.5)), (table["kind"] == "differential").sum()
    draw_graph(axes, graph, pos, {"shared": "#999999", "differential": "#e66101"}, None)
    axes.set_title(f"{len(table) - different} shared and {different} differential edges")
    return axes.figure
