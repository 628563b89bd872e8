"""Pictures of networks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.priors.base import EdgeKind
from bgm_models.results.edge_odds import UNDECIDED, all_verdicts
from bgm_models.results.edges import selected_pairs
from bgm_models.results.fit import Fit, all_fits, read_fit
from bgm_models.results.matrices import mean_weights
from bgm_models.results.plots import painting
from bgm_models.results.plots.drawing import NEGATIVE, NEUTRAL, POSITIVE, axes_or_new
from bgm_models.results.plots.fonts import plain
from bgm_models.results.plots.placement import on_circle, place_nodes
from bgm_models.results.predictability import has_predictability, predictability_draws
from bgm_models.results.several import places_of_pairs, read_several
from bgm_models.results.titles import titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_RINGS = 80
MOST_ON_CIRCLE = 14  # nodes with arrows, which need more room than lines
TITLES = {"": "Within a moment", names.LAG: "To the next moment", names.BETWEEN: "Between people"}
UNSIGNED = 0.1  # stands in for a weight that the result lacks


def _edge_weights(fit: Fit, nodes: Any, threshold: float, fdr: float | None) -> np.ndarray:
    """Return the selected edges' mean weights, over the nodes in a given order.

    A directed graph has each node's own weight on the diagonal.
    """
    probability = fit.probabilities()
    pairs, weights = selected_pairs(probability, threshold, fdr), np.zeros(len(probability))
    weights[pairs] = mean_weights(fit, pairs) if fit.has_weights else UNSIGNED
    matrix, order = fit.pairs.matrix(weights), [fit.nodes.index(node) for node in nodes]
    if fit.kind.directed and fit.has_weights:
        np.fill_diagonal(matrix, np.diag(fit.pooled(fit.kind.variable).mean(axis=0)))
    return matrix[np.ix_(order, order)]


def _read_panels(results: Any, var: str | None) -> tuple[dict[Any, Fit], dict[Any, Fit]]:
    """Return the graphs that were asked for, and all that share their layout.

    The graphs of a `graphical_var` go together.
    """
    fits = read_several(results, var or names.GRAPH)
    if None not in fits or not fits[None].description.people:
        return fits, fits
    together = {TITLES[x.prefix]: x for x in all_fits(results) if x.description.people}
    return fits if var else together, together


class _Panels:
    """Several networks over the same nodes, with one layout, and one scale for a kind of edge."""

    def __init__(self, results: Any, var: Any, threshold: float = 0.5, fdr: Any = None) -> None:
        self.fits, together = _read_panels(results, var)
        self.nodes, self.rule = next(iter(self.fits.values())).nodes, (threshold, fdr)
        self.weights = [_edge_weights(x, self.nodes, *self.rule) for x in together.values()]
        self.signed = all(fit.has_weights for fit in self.fits.values())
        self.directed = any(fit.kind.directed for fit in together.values())
        self.by_kind: dict[EdgeKind, list[np.ndarray]] = {}
        for fit in self.fits.values():
            self.by_kind.setdefault(fit.kind, []).append(_edge_weights(fit, self.nodes, *self.rule))

    def maximum(self, kind: EdgeKind) -> float:
        return max(np.abs(self.by_kind[kind]).max(), kind.strong)

    def places(self, pos: Mapping[Any, Any] | None = None) -> np.ndarray:
        if pos is not None:
            return painting.read_places(pos, self.nodes)
        sizes = np.abs(self.weights).mean(axis=0) * (1 - np.eye(len(self.nodes)))
        places = place_nodes((sizes + sizes.T) / 2)
        return on_circle(places) if self.directed and len(places) <= MOST_ON_CIRCLE else places

    def network(
        self, fit: Fit, places: np.ndarray, groups: Any, rings: Any, labels: Any
    ) -> painting.Network:
        require_choice(rings, "rings", [True, False, None])
        weights, shares, verdicts = _edge_weights(fit, self.nodes, *self.rule), None, None
        if not fit.is_mode:
            verdicts = all_verdicts(fit)[places_of_pairs(fit, self.nodes)]
            np.fill_diagonal(verdicts, "")
        usual = self.signed and has_predictability(fit) and len(self.nodes) <= MOST_RINGS
        if rings or (rings is None and usual):
            shares = predictability_draws(fit).mean(axis=0)[list(map(fit.nodes.index, self.nodes))]
        signs = (POSITIVE, NEGATIVE) if self.signed else (NEUTRAL, NEUTRAL)
        sizes, colours = np.abs(weights) / self.maximum(fit.kind), np.where(weights > 0, *signs)
        titles = titled(next(iter(self.fits.values())), labels).titles
        member = painting.read_groups(groups, self.nodes)
        return painting.Network(
            titles, places, sizes, colours, member, shares, verdicts, fit.kind.directed
        )

    def key(self) -> dict[str, tuple[float, str]]:
        """Return the edges that a legend shows: about the strongest of each kind and sign."""
        found = {}
        for kind, weights in self.by_kind.items() if self.signed else ():
            for colour, end in {POSITIVE: np.max(weights), NEGATIVE: np.min(weights)}.items():
                if x := float(f"{end:.1g}"):
                    text = f"{kind.symbol} = {x:g}".replace("-", "\N{MINUS SIGN}")
                    found[text] = abs(x) / self.maximum(kind), colour
        return found


def network(
    result: Any,
    threshold: float = 0.5,
    fdr: float | None = None,
    *,
    var: str = names.GRAPH,
    group: Any = None,
    pos: Mapping[Any, Any] | None = None,
    ax: "Axes | None" = None,
    groups: Any = None,
    rings: bool | None = None,
    labels: Any = None,
) -> "Figure":
    """Draw the selected graph, with strongly related nodes close together.

    An edge is blue for a positive partial correlation and red for a negative one, and wider and
    darker when that is stronger. It is solid if `bgm_models.edge_summary` calls it present,
    and dashed if it is undecided. The groups of a `joint_ggm` share one layout and one scale.
    The graphs of a `graphical_var` share one layout. Its lags are arrows, and a variable's own
    lag is a loop.

    Parameters
    ----------
    result, threshold, fdr, var, group
        As for `bgm_models.to_networkx`.
    pos : dict, optional
        Each node's (x, y), as from `layout`.
    ax : matplotlib Axes, optional
        Nodes and labels are fitted to its present size.
    groups : dict, Series or list, optional
        Each node's group, or each group's nodes, for colours and a legend. They move no node.
    rings : bool, optional
        Fill a ring round each node by its predictability. Default: up to 80 nodes.
    labels : dict, Series, list or False, optional
        Long names for the nodes. Default: the variable labels of a file from SPSS, Stata or SAS.
        False shows the columns' own names.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> books = {"closed": ["mechanics", "vectors"], "open": ["algebra", "analysis", "statistics"]}
    >>> figure = network(result, groups=books)
    """
    fit, panels = read_fit(result, var), _Panels(result, var, threshold, fdr)
    fit = fit if group is None else fit.within(group)
    shown = panels.network(fit, panels.places(pos), groups, rings, labels)
    axes = axes_or_new(ax, painting.figure_size(len(fit.nodes)))
    rule = f"probability above {threshold:g}" if fdr is None else f"false discovery rate {fdr:g}"
    drawn = (shown.weights > 0) & fit.pairs.mask
    title = f"{drawn.sum()} edges with {rule}"
    if undecided := np.sum((shown.verdicts == UNDECIDED) & drawn):
        title += f", {undecided} of them undecided"
    axes.set_title(title, fontsize=9)
    painting.add_legend(axes, [shown], panels.key())
    painting.draw_network(axes, shown)
    return axes.figure


def networks(
    results: Any,
    threshold: float = 0.5,
    fdr: float | None = None,
    *,
    var: str | None = None,
    pos: Mapping[Any, Any] | None = None,
    ax: Any = None,
    groups: Any = None,
    rings: bool | None = None,
    labels: Any = None,
) -> "Figure":
    """Draw several networks side by side, with one layout and one scale for the edges.

    Parameters
    ----------
    results : dict of results, or the result of a `joint_ggm` or a `graphical_var`
    var : str, optional
        The graph of each result. Default: ``"graph"``, or all those of one `graphical_var`.
    threshold, fdr, pos, groups, rings, labels
        As for `network`.
    ax : list of matplotlib Axes, optional
        One for each network.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = networks({"first": result, "again": result})
    """
    panels = _Panels(results, var, threshold, fdr)
    places, count = panels.places(pos), len(panels.fits)
    shown = [panels.network(fit, places, groups, rings, labels) for fit in panels.fits.values()]
    if ax is None:
        import matplotlib.pyplot as plt  # slow, and chooses a backend

        grid, size = grid_of(count, len(places))
        figure = plt.figure(figsize=size, layout="constrained")
        ax = [figure.add_subplot(*grid, at + 1) for at in range(count)]
    if len(ax := np.ravel(ax)) != count:
        raise InputError(f"ax must be a list of {count} axes, one for each network.")
    for axes, label in zip(ax, panels.fits, strict=True):
        axes.set_title("" if label is None else str(label), **plain([label]))
        axes.set_axis_off()
        if count > 3:  # or a part of one network could pass for its neighbour's
            frame = {"transform": axes.transAxes, "clip_on": False, "color": "#dddddd", "lw": 0.6}
            axes.plot([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], **frame)
    painting.add_legend(ax[0].figure, shown, panels.key())
    for axes, each in zip(ax, shown, strict=True):
        painting.draw_network(axes, each, loops=any(x.directed for x in shown))
    return ax[0].figure


def grid_of(count: int, nodes: int) -> tuple[tuple[int, int], tuple[float, float]]:
    """Return the rows and columns for so many networks, and the figure's inches."""
    rows, side = -(-count // (3 if count <= 9 else 4)), 0.85 * painting.figure_size(nodes)[0]
    columns = -(-count // rows)
    return (rows, columns), (columns * side, rows * side + 0.6)


def layout(results: Any, *, var: str = names.GRAPH) -> dict[Any, np.ndarray]:
    """Return the places that `network` gives the nodes, to change them or to use them again.

    Parameters
    ----------
    results : a result, or a list or dict of them
        Several are laid out by their mean weights.
    var : str
        The graph, where a model has several.

    Returns
    -------
    dict
        Each node's (x, y), for ``pos=``.

    Examples
    --------
    >>> figure = network(result, threshold=0.9, pos=layout(result))
    """
    panels = _Panels(results, var)
    return dict(zip(panels.nodes, panels.places(), strict=True))
