"""A graph as a matrix, and its size along the chains."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.inputs.arguments import require_choice
from bgm_models.results.edge_odds import ABSENT, PRESENT, UNDECIDED, all_verdicts
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.matrices import mean_weights
from bgm_models.results.plots.drawing import POSITIVE, axes_or_new, draw_matrix, label_matrix
from bgm_models.results.titles import titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VERDICT_COLOURS = {PRESENT: POSITIVE, UNDECIDED: "#d9d9d9", ABSENT: "#e69f00"}


def heatmap(
    result: Any,
    kind: str = "edge_probabilities",
    *,
    var: str = names.GRAPH,
    group: Any = None,
    ax: "Axes | None" = None,
    labels: Any = None,
) -> "Figure":
    """Draw a matrix over the nodes.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    kind : {"edge_probabilities", "partial_correlations", "evidence"}
        The second draws the edges' weights, also where those are something else, such as lags.
    var : str
        The graph, where a model has several.
    group : optional
        Whose partial correlations, in a `joint_ggm`.
    ax : matplotlib Axes, optional
    labels
        As for `network`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = heatmap(result, "partial_correlations")
    """
    require_choice(kind, "kind", ["edge_probabilities", "partial_correlations", "evidence"])
    fit = titled(read_fit(result, var), labels)
    if kind == "evidence":
        return draw_evidence(fit, all_verdicts(fit), axes_or_new(ax, (6, 6.2))).figure
    signed, axes = kind == "partial_correlations", axes_or_new(ax, (6.5, 5.5))
    if signed:
        values = mean_weights(fit.within(group), np.arange(fit.pairs.size))
    else:
        values = fit.probabilities()
    cells = np.ma.masked_where(np.eye(len(fit.nodes), dtype=bool), fit.pairs.matrix(values))
    draw_matrix(axes, cells, fit.titles, signed)
    _name_directions(axes, fit)
    axes.set_title(f"{fit.kind.in_words.capitalize()}s" if signed else "Edge probabilities")
    return axes.figure


def _name_directions(axes: Any, fit: Fit) -> None:
    if fit.kind.directed:
        axes.set(xlabel="To", ylabel="From")


def draw_evidence(fit: Fit, verdicts: np.ndarray, ax: Any) -> Any:
    """Draw each pair's verdict, and return the axes."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    codes = fit.pairs.matrix(pd.Index(VERDICT_COLOURS).get_indexer(verdicts))
    colours = {"cmap": ListedColormap(list(VERDICT_COLOURS.values())), "vmin": 0, "vmax": 2}
    ax.imshow(
        np.ma.masked_where(np.eye(len(codes), dtype=bool), codes),
        interpolation="nearest",
        **colours,
    )
    label_matrix(ax, fit.titles)
    _name_directions(ax, fit)
    key = [
        Patch(color=x, label=f"{k} ({sum(verdicts == k):,})") for k, x in VERDICT_COLOURS.items()
    ]
    tight = {"fontsize": 9, "handlelength": 1, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(
        handles=key, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, **tight
    )
    return ax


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
