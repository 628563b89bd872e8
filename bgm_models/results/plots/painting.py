"""The drawing of a network. It is laid out in points, so that nodes and labels keep apart."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import plain_labels, read_grouping
from bgm_models.names import Label
from bgm_models.results.edge_odds import ABSENT, UNDECIDED
from bgm_models.results.plots import labels
from bgm_models.results.plots.drawing import NEUTRAL
from bgm_models.results.plots.fonts import plain

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then Tol's.
GROUP_COLOURS = ["#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#0072b2"]
GROUP_COLOURS += ["#999999", "#332288", "#999933", "#882255", "#44aa99"]
RING, RING_COLOUR = 0.2, "#3c3c3c"  # its part of a node's radius
MOST_LABELLED = 400
LOOP, BEND = 18, 0.14  # how far a loop stands out, in points; the curve of two opposite arrows
DASHES = {UNDECIDED: (4, 2.5), ABSENT: (1, 2.5)}  # in points, on and off


class Network(NamedTuple):
    """What a picture shows. The matrices are over the nodes."""

    nodes: Sequence[Label]
    places: np.ndarray
    weights: np.ndarray
    """From 0, for no edge, to 1 for the widest."""
    colours: np.ndarray
    """Each edge's colour at full weight."""
    groups: Sequence[Label] | None = None
    rings: np.ndarray | None = None
    verdicts: np.ndarray | None = None
    """Where an edge is undecided its line is dashed, and where it is absent dotted."""
    directed: bool = False
    """Whether an edge is an arrow from its row to its column, and the diagonal has loops."""


def read_places(pos: Mapping[Any, Any], nodes: Sequence[Label]) -> np.ndarray:
    """Return a user's places in the nodes' order."""
    given = dict(zip(plain_labels(pos), pos.values(), strict=True))
    if unplaced := [node for node in nodes if node not in given]:
        raise InputError(f"pos gives no place for {listing(unplaced)}.")
    return np.array([given[node] for node in nodes], float)


def read_groups(groups: Any, nodes: Sequence[Label]) -> list[Label] | None:
    """Return each node's group, if there are any."""
    return None if groups is None else read_grouping(groups).aligned(nodes)


def figure_size(nodes: int) -> tuple[float, float]:
    """Return inches that suit a number of nodes."""
    side = float(np.clip(3.4 + 0.56 * nodes**0.5, 4.6, 13))
    return side, 0.9 * side + 0.6


def tint(colour: Any, strength: Any) -> np.ndarray:
    """Mix colours with white."""
    from matplotlib.colors import to_rgba_array

    return 1 - (1 - to_rgba_array(colour)) * np.reshape(strength, (-1, 1))


def edge_style(weight: Any, colour: Any, nodes: int) -> tuple[Any, np.ndarray]:
    """Return the width and the colour, which both grow with the weight."""
    widest = np.clip(36 / nodes**0.5, 2, 7)
    return 0.2 + widest * weight**1.2, tint(
        colour, 0.04 + 0.96 * np.minimum(1.9 * weight, 1) ** 1.2
    )


def _line_style(verdict: str, width: float) -> Any:
    """Return dashes in line widths. They grow only on a wide line, which would look hatched."""
    if verdict not in DASHES:
        return "solid"
    return 0, tuple(x * max(1 / width, 0.5) for x in DASHES[verdict])


def _group_colours(groups: Sequence[Label]) -> dict[Label, Any]:
    from matplotlib import colormaps

    distinct = list(dict.fromkeys(groups))
    few = len(distinct) <= len(GROUP_COLOURS)
    colours = GROUP_COLOURS if few else colormaps["turbo"](np.linspace(0, 1, len(distinct)))
    return dict(zip(distinct, tint(colours, 0.7), strict=False))


def add_legend(
    owner: Any, shown: Sequence[Network], lines: Mapping[str, tuple[float, str]]
) -> None:
    """Explain the groups, the rings, the dashes, and some edges of a given weight and colour."""
    from matplotlib.lines import Line2D

    entries, network = {}, shown[0]
    dot: dict[str, Any] = {
        "linestyle": "",
        "marker": "o",
        "markersize": 9,
        "mec": NEUTRAL,
        "mew": 0.5,
    }
    colours = _group_colours(network.groups or ())
    for group, colour in zip(labels.wrapped(colours), colours.values(), strict=True):
        entries[group] = Line2D([], [], color=colour, **dot)
    for text, (weight, own) in lines.items():
        width, [colour] = edge_style(weight, own, len(network.nodes))
        entries[text] = Line2D([], [], lw=width, color=colour, solid_capstyle="butt")
    for verdict in DASHES:
        if any(np.any((x.verdicts == verdict) & (x.weights > 0)) for x in shown):
            style = _line_style(verdict, 1.2)
            entries[verdict.capitalize()] = Line2D([], [], lw=1.2, color=NEUTRAL, linestyle=style)
    if any(x.rings is not None for x in shown):
        ring: dict[str, Any] = dot | {"mec": RING_COLOUR, "mew": 2}
        entries["Ring: predictability"] = Line2D([], [], color="white", **ring)
    if not entries:
        return
    is_axes, font = hasattr(owner, "get_position"), plain(entries)
    inches = owner.get_window_extent().width / owner.figure.dpi
    longest = max(len(line) for text in entries for line in text.split("\n"))
    rows = -(-len(entries) // max(1, int(inches / (0.55 + 0.065 * longest))))
    where = (
        {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        if is_axes
        else {"loc": "outside lower center"}
    )
    legend = owner.legend(
        entries.values(),
        [" "] * len(entries),  # matplotlib would read a name as a formula
        ncols=-(-len(entries) // rows),
        frameon=False,
        fontsize=8.5,
        columnspacing=1.4,
        **where,
    )
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **font)


def _room(axes: Any) -> np.ndarray:
    """Return half the width and the height of the axes, once the figure has made room for all."""
    figure = axes.figure.figure
    axes.set_axis_off()
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    return axes.get_position(original=True).size * axes.figure.bbox.size * 36 / figure.dpi


def _spacing(places: np.ndarray) -> float:
    """Return the least distance between two nodes; but a few at one spot need not shrink all."""
    distances = pdist(places)
    return float(max(distances.min(), np.quantile(distances, 1 / len(places)) / 3, 1e-9))


def draw_network(axes: Any, network: Network, loops: bool = False) -> None:
    """Fill the axes with it, and leave room for any ``loops``. The coordinates are its places'."""
    p, whole = len(network.nodes), _room(axes)
    room = whole - LOOP * (loops or network.directed)
    texts = labels.wrapped(network.nodes) if p <= MOST_LABELLED else []
    style, middle = plain(texts), (network.places.max(axis=0) + network.places.min(axis=0)) / 2
    sizes, offsets = labels.measure(axes, texts or [""], style), network.places - middle
    reach, ring = np.maximum(np.abs(offsets).max(axis=0), 1e-9), RING * (network.rings is not None)

    radius = min(0.39 * _spacing(offsets) * np.min(room / reach), 8 + 50 / p**0.5, 27)
    unit = np.min((room - radius - 2) / reach)  # points in one of the places' units
    if font := labels.font_inside(sizes, radius * (1 - ring)):
        radius = min(
            radius, max(np.hypot(*sizes.T).max() * font / 2 / (1 - ring) + 1, 0.85 * radius)
        )
        placed = labels.Labels(font, unit * offsets)
    else:
        radius = min(0.55 * radius, 11)
        margin = np.minimum(
            np.maximum(sizes.max(axis=0) * [3.5, 9], radius) + [2, radius], room / 3
        )
        unit = np.min((room - margin) / reach)
        placed = labels.place_beside(
            unit * offsets, sizes * np.ones((p, 1)), radius, room, network.weights
        )

    if network.directed:
        _draw_arrows(axes, network, radius, unit)
    else:
        _draw_edges(axes, network)
    _draw_nodes(axes, network, radius / unit)
    _draw_labels(axes, texts, middle + placed.centres / unit, placed.font, style, bool(font))
    limits = middle + np.outer([-1, 1], whole / unit)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect="equal")


def _draw_edges(axes: Any, network: Network) -> None:
    from matplotlib.collections import LineCollection

    i, j = np.nonzero(np.triu(network.weights, 1))
    order = np.argsort(network.weights[i, j], kind="stable")  # the strongest lie on top
    i, j = i[order], j[order]
    if len(i):
        own = network.colours[i, j].tolist()
        widths, colours = edge_style(network.weights[i, j], own, len(network.nodes))
        ends: Any = np.stack([network.places[i], network.places[j]], axis=1)
        verdicts = [""] * len(i) if network.verdicts is None else network.verdicts[i, j]
        styles = list(map(_line_style, verdicts, widths))
        axes.add_collection(
            LineCollection(ends, linewidths=widths, colors=colours, linestyles=styles, zorder=1)
        )


def _draw_arrows(axes: Any, network: Network, radius: float, unit: float) -> None:
    """Draw a directed graph; ``radius`` is in points, and ``unit`` of those make one of a place."""
    from matplotlib.patches import Circle, Polygon

    places, weights = unit * network.places, network.weights
    for i, j in sorted(np.argwhere(weights).tolist(), key=lambda at: weights[*at]):
        width, [colour] = edge_style(weights[i, j], network.colours[i, j], len(places))
        if i == j:
            centre = places[i] + (radius + LOOP / 5) * _free_side(places, weights, i)
            loop = Circle(centre / unit, LOOP / 2 / unit, fill=False, ec=colour, lw=width, zorder=1)
            axes.add_patch(loop)
            continue
        along, t = places[j] - places[i], np.linspace(0, 1, 200)[:, None]
        bow = 2 * BEND * (weights[j, i] > 0) * t * (1 - t) * along[::-1] * [1, -1]
        curve = places[i] + t * along + bow
        left = np.hypot(*(curve - places[j]).T) - radius - 1  # to the rim of the node
        tip, shaft = curve[np.argmin(np.abs(left))], curve[left >= min(left[0], 6 + 1.5 * width)]
        side = 0.45 * (tip - shaft[-1])[::-1] * [1, -1]
        style = _line_style("" if network.verdicts is None else network.verdicts[i, j], width)
        line = {"lw": width, "ls": style, "solid_capstyle": "butt", "color": colour, "zorder": 1}
        axes.plot(*(shaft / unit).T, **line)
        head = np.array([tip, shaft[-1] + side, shaft[-1] - side]) / unit
        axes.add_patch(Polygon(head, fc=colour, lw=0, zorder=1))


def _free_side(places: np.ndarray, weights: np.ndarray, node: int) -> np.ndarray:
    """Return the direction from a node that is farthest from its neighbours and from the middle."""
    joined = (weights[node] + weights[:, node] > 0) & (np.arange(len(places)) != node)
    x, y = (np.vstack([places[joined], places.mean(axis=0)]) - places[node]).T
    angles = np.sort(np.arctan2(y, x))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angle = (angles + gaps / 2)[gaps.argmax()]
    return np.array([np.cos(angle), np.sin(angle)])


def _draw_nodes(axes: Any, network: Network, radius: float) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle, Wedge

    colours, shapes = _group_colours(network.groups or ()), list[Any]()
    for at, place in enumerate(network.places):
        fill, inner = colours[network.groups[at]] if network.groups else "white", radius
        if network.rings is not None:
            inner, angles = (1 - RING) * radius, (90 - 360 * network.rings[at], 90)
            shapes.append(Circle(place, radius, fc="#f0f0f0", ec="#bbbbbb", lw=0.4))
            shapes.append(Wedge(place, radius, *angles, fc=RING_COLOUR, lw=0))
        shapes.append(Circle(place, inner, fc=fill, ec=NEUTRAL, lw=0.5))
    axes.add_collection(PatchCollection(shapes, match_original=True, zorder=2))


def _draw_labels(
    axes: Any, texts: list[str], centres: np.ndarray, font: float, style: Any, inside: bool
) -> None:
    box = None if inside else {"fc": "white", "alpha": 0.75, "lw": 0, "pad": 0.3}
    shown = [(text, x) for text, x in zip(texts, centres, strict=False) if not np.isnan(x).any()]
    for text, centre in shown:
        where = {"ha": "center", "va": "center", "in_layout": False}
        axes.text(*centre, text, fontsize=font, bbox=box, **where, **style)
    if lacking := len(centres) - len(shown):
        note = f"No room for {lacking:,} of the names"
        axes.text(1, 0, note, transform=axes.transAxes, ha="right", fontsize=7, color=NEUTRAL)
