"""What the pictures share: axes, colours, and the drawing of a graph or a matrix."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import plain_labels

POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#666666"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names are never formulas


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """Return the axes given, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # slow, and chooses a backend

    return plt.subplots(figsize=size, layout="constrained")[1]


def draw_matrix(axes: Any, values: np.ma.MaskedArray, labels: Any, signed: bool) -> None:
    """Draw a square matrix of probabilities, or of ``signed`` numbers; masked cells are grey."""
    p, top = len(values), max(np.abs(values).max(), 0.1) if signed else 1
    colours = {"cmap": "RdBu" if signed else "Blues", "vmin": -top * signed, "vmax": top}
    axes.set_facecolor("#dddddd")
    image = axes.imshow(values, interpolation="nearest", **colours)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
    ticks = range(0, p, -(-p // 60))
    text, font = [str(labels[t]) for t in ticks], np.clip(300 / len(ticks), 5, 10)
    slant = {"rotation": 90} if p > 12 else {"rotation": 45, "ha": "right"}
    axes.set_xticks(ticks, text, fontsize=font, **slant, **PLAIN)
    axes.set_yticks(ticks, text, fontsize=font, **PLAIN)
    for i, j in np.argwhere(~np.ma.getmaskarray(values)) if p <= 12 else []:
        ink = "white" if abs(values[i, j]) > 0.6 * top else "black"
        axes.text(j, i, f"{values[i, j]:z.2f}", ha="center", va="center", color=ink, fontsize=8)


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


def draw_graph(
    axes: Any,
    graph: nx.Graph,
    pos: Mapping[Any, Any] | None,
    colours: dict[str, str],
    legend: str | None,
) -> None:
    """Draw edges coloured by ``key``, as wide as their ``weight``, faded by ``probability``."""
    pos = _layout(graph) if pos is None else dict(zip(plain_labels(pos), pos.values(), strict=True))
    if unplaced := [node for node in graph if node not in pos]:
        raise InputError(f"pos gives no place for {listing(unplaced)}.")
    size = np.clip(36 / len(graph) ** 0.5, 5, 11)
    for first, second, edge in graph.edges(data=True):
        style = {
            "linewidth": 0.6 + 0.7 * size * edge["weight"],
            "alpha": 0.15 + 0.85 * edge["probability"],
        }
        ends = np.transpose([pos[first], pos[second]])
        axes.plot(*ends, color=colours.get(edge["key"], NEUTRAL), zorder=1, **style)
    places = np.array([pos[node] for node in graph])
    axes.scatter(*places.T, s=size**2 / 4, color=NEUTRAL, zorder=2)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#bbbbbb"}
    for node, (x, y) in zip(graph if len(graph) <= 150 else [], places, strict=False):
        axes.text(x, y, str(node), ha="center", va="center", fontsize=size, bbox=box, **PLAIN)
    used = {key for *_, key in graph.edges(data="key")}
    if keys := [axes.plot([], [], c=c, label=key)[0] for key, c in colours.items() if key in used]:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
        axes.legend(handles=keys, title=legend, frameon=False, **place)
    axes.margins(0.12)
    axes.set_axis_off()
