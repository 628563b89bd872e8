"""Pictures of networks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.results.edge_odds import UNDECIDED, all_verdicts
from bgm_models.results.edges import selected_pairs
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.matrices import mean_partial_correlations
from bgm_models.results.plots import painting
from bgm_models.results.plots.drawing import NEGATIVE, NEUTRAL, POSITIVE, axes_or_new
from bgm_models.results.plots.fonts import plain
from bgm_models.results.plots.placement import place_nodes
from bgm_models.results.predictability import predictability_draws
from bgm_models.results.several import read_several
from bgm_models.results.titles import titled
from custom_steps.numerics.graphs import to_matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_RINGS = 80
UNSIGNED = 0.1  # stands in for a partial correlation that the result lacks
LEAST_MAXIMUM = 0.3  # or the strongest of some faint edges would look strong


def _edge_weights(fit: Fit, nodes: Any, threshold: float, fdr: float | None) -> np.ndarray:
    """Return the selected edges' mean partial correlations, over the nodes in a given order."""
    probability = fit.probabilities()
    pairs, weights = selected_pairs(probability, threshold, fdr), np.zeros(len(probability))
    weights[pairs] = UNSIGNED
    if fit.has(names.PRECISION):
        weights[pairs] = mean_partial_correlations(fit, pairs)
    order = [fit.nodes.index(node) for node in nodes]
    return to_matrix(weights)[np.ix_(order, order)]


class _Panels:
    """Several networks over the same nodes, with one layout and one scale."""

    def __init__(self, results: Any, var: str, threshold: float = 0.5, fdr: Any = None) -> None:
        self.fits = read_several(results, var)
        self.nodes, self.rule = next(iter(self.fits.values())).nodes, (threshold, fdr)
        self.weights = [_edge_weights(x, self.nodes, *self.rule) for x in self.fits.values()]
        self.maximum = max(np.abs(self.weights).max(), LEAST_MAXIMUM)
        self.signed = all(fit.has(names.PRECISION) for fit in self.fits.values())

    def places(self, pos: Mapping[Any, Any] | None = None) -> np.ndarray:
        if pos is not None:
            return painting.read_places(pos, self.nodes)
        return place_nodes(np.abs(self.weights).mean(axis=0))

    def network(
        self, fit: Fit, places: np.ndarray, groups: Any, rings: Any, labels: Any
    ) -> painting.Network:
        require_choice(rings, "rings", [True, False, None])
        weights, shares, verdicts = _edge_weights(fit, self.nodes, *self.rule), None, None
        order = [fit.nodes.index(node) for node in self.nodes]
        if not fit.is_mode:
            pairs = to_matrix(np.arange(len(order) * (len(order) - 1) // 2))
            verdicts = all_verdicts(fit)[pairs[np.ix_(order, order)]]
        if rings or (rings is None and self.signed and len(self.nodes) <= MOST_RINGS):
            shares = predictability_draws(fit).mean(axis=0)[order]
        signs = (POSITIVE, NEGATIVE) if self.signed else (NEUTRAL, NEUTRAL)
        sizes, member = np.abs(weights) / self.maximum, painting.read_groups(groups, self.nodes)
        titles = titled(next(iter(self.fits.values())), labels).titles
        return painting.Network(
            titles, places, sizes, np.where(weights > 0, *signs), member, shares, verdicts
        )

    def key(self) -> dict[str, tuple[float, str]]:
        """Return the edges that a legend shows: about the strongest of each sign."""
        ends = {POSITIVE: np.max(self.weights), NEGATIVE: np.min(self.weights)}
        shown = {colour: float(f"{x:.1g}") for colour, x in ends.items() if x and self.signed}
        return {
            f"Partial r = {x:g}".replace("-", "\N{MINUS SIGN}"): (abs(x) / self.maximum, colour)
            for colour, x in shown.items()
        }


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
    title = f"{np.count_nonzero(shown.weights) // 2} edges with {rule}"
    if undecided := np.sum((shown.verdicts == UNDECIDED) & (shown.weights > 0)) // 2:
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
    var: str = names.GRAPH,
    pos: Mapping[Any, Any] | None = None,
    ax: Any = None,
    groups: Any = None,
    rings: bool | None = None,
    labels: Any = None,
) -> "Figure":
    """Draw several networks side by side, with one layout and one scale for the edges.

    Parameters
    ----------
    results : dict of results, or the result of a `joint_ggm`
    threshold, fdr, var, pos, groups, rings, labels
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
        painting.draw_network(axes, each)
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
