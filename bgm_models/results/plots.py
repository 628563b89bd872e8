"""Pictures of a result. Each takes ``ax=``, and returns the figure that it drew on."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.results.edges import edge_probabilities, to_networkx
from bgm_models.results.fit import read_fit
from bgm_models.results.matrices import partial_correlations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["heatmap", "network", "size_trace"]

POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#666666"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names are never formulas


def _axes(ax: "Axes | None", size: tuple[float, float]) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # slow, and chooses a backend

    return plt.subplots(figsize=size, layout="constrained")[1]


def _layout(graph: nx.Graph) -> dict[Any, np.ndarray]:
    """Place linked nodes by their distance in the graph, and the others in rows beneath."""
    lone = list(nx.isolates(graph))
    linked = graph.subgraph(set(graph) - set(lone))
    order = [node for node in graph if node in linked]
    position = {}
    if len(order) > 300:
        position = nx.spring_layout(linked, seed=0, weight=None)
    elif order:
        steps = dict(nx.shortest_path_length(linked))
        apart = 1 + max(max(row.values()) for row in steps.values()) / 2
        distance = {a: {b: steps[a].get(b, apart) for b in order} for a in order}
        start = nx.spring_layout(linked, seed=0, weight=None)
        position = nx.kamada_kawai_layout(linked, dist=distance, pos=start)
    bottom = min((y for _, y in position.values()), default=0)
    per_row = max(5, round(2 * len(graph) ** 0.5))
    for at, node in enumerate(lone):
        row, column = divmod(at, per_row)
        position[node] = np.array([2 * column / (per_row - 1) - 1, bottom - (row + 1.5) / per_row])
    return position


def network(
    result: Any,
    threshold: float = 0.5,
    fdr: float | None = None,
    *,
    var: str = names.GRAPH,
    pos: Mapping[Any, Any] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the selected graph.

    An edge is blue for a positive partial correlation and red for a negative one, wider when
    that is stronger, and fainter when the edge is less probable.

    Parameters
    ----------
    result, threshold, fdr, var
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
    graph = to_networkx(result, threshold, fdr, var=var)
    if pos is not None and (unplaced := [node for node in graph if node not in pos]):
        raise InputError(f"pos gives no place for {listing(unplaced)}.")
    pos = _layout(graph) if pos is None else pos
    axes, size = _axes(ax, (6.5, 5.5)), np.clip(30 / len(graph) ** 0.5, 5, 11)
    legend = {}
    for first, second, edge in graph.edges(data=True):
        strength = edge.get("partial_correlation")
        colour = NEUTRAL if strength is None else POSITIVE if strength > 0 else NEGATIVE
        width, alpha = 0.6 + 0.7 * size * abs(strength or 0.1), 0.15 + 0.85 * edge["probability"]
        ends = np.transpose([pos[first], pos[second]])
        axes.plot(*ends, color=colour, linewidth=width, alpha=alpha, zorder=1)
        legend[colour] = True
    places = np.array([pos[node] for node in graph])
    axes.scatter(*places.T, s=size**2 / 4, color=NEUTRAL, zorder=2)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#bbbbbb"}
    for node, (x, y) in zip(graph if len(graph) <= 150 else [], places, strict=False):
        axes.text(x, y, str(node), ha="center", va="center", fontsize=size, bbox=box, **PLAIN)
    signs = {POSITIVE: "positive", NEGATIVE: "negative"}
    if keys := [axes.plot([], [], c=c, label=signs[c])[0] for c in signs if c in legend]:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
        axes.legend(handles=keys, title="Partial correlation", frameon=False, **place)
    rule = f"probability above {threshold:g}" if fdr is None else f"false discovery rate {fdr:g}"
    axes.set_title(f"{graph.number_of_edges()} edges with {rule}")
    axes.margins(0.12)
    axes.set_axis_off()
    return axes.figure


def heatmap(
    result: Any,
    kind: str = "edge_probabilities",
    *,
    var: str = names.GRAPH,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw a matrix over the nodes.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    kind : {"edge_probabilities", "partial_correlations"}
    var : str
        The graph, where a model has several.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = heatmap(result, "partial_correlations")
    """
    kinds = {"edge_probabilities": edge_probabilities, "partial_correlations": partial_correlations}
    if kind not in kinds:
        raise InputError(f"kind must be one of {listing(kinds)}, not {kind!r}.")
    table = kinds[kind](result, var=var)  # type: ignore[operator]
    p, signed = len(table), kind == "partial_correlations"
    values = np.ma.masked_where(np.eye(p, dtype=bool), table.to_numpy())
    top = max(np.abs(values).max(), 0.1) if signed else 1
    axes = _axes(ax, (6.5, 5.5))
    colours = {"cmap": "RdBu" if signed else "Blues", "vmin": -top * signed, "vmax": top}
    axes.set_facecolor("#dddddd")
    axes.figure.colorbar(
        axes.imshow(values, interpolation="nearest", **colours), ax=axes, shrink=0.8
    )
    ticks = range(0, p, -(-p // 60))
    labels, font = [str(table.index[t]) for t in ticks], np.clip(300 / len(ticks), 5, 10)
    axes.set_xticks(ticks, labels, rotation=90 if p > 12 else 45, fontsize=font, **PLAIN)
    axes.set_yticks(ticks, labels, fontsize=font, **PLAIN)
    for i, j in np.argwhere(~np.eye(p, dtype=bool)) if p <= 12 else []:
        ink = "white" if abs(values[i, j]) > 0.6 * top else "black"
        axes.text(j, i, f"{values[i, j]:z.2f}", ha="center", va="center", color=ink, fontsize=8)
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
    sizes = read_fit(result, var).draws(names.GRAPH).sum(axis=-1)
    axes, window = _axes(ax, (8, 2.8)), max(1, sizes.shape[1] // 40)
    for chain, size in enumerate(sizes):
        [line] = axes.plot(size, linewidth=0.4, alpha=0.2)
        smooth = np.convolve(size, np.ones(window) / window, "valid")
        draws = np.arange(len(smooth)) + (window - 1) / 2
        axes.plot(draws, smooth, color=line.get_color(), label=f"chain {chain}")
    axes.set(xlabel="Draw", ylabel="Edges", title="Graph size, with its running mean")
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return axes.figure
