"""The picture of shared and differential edges."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx

from bgm_models.groups.differences import find_differences
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.fit import fit_of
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
    compare: str = "precision",
) -> "Figure":
    """Draw the edges of a `joint_ggm`: grey where the groups share them, orange where they differ.

    Parameters
    ----------
    result, threshold, compare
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
    require_fraction(threshold, "threshold")
    fit = fit_of(result, "joint_ggm", "plots.differences")
    table, graph = find_differences(fit, threshold, compare=compare)[0], nx.empty_graph(fit.nodes)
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
