"""A graph as a matrix, and its size along the chains."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.inputs.arguments import require_choice
from bgm_models.results.edge_odds import ABSENT, PRESENT, UNDECIDED, all_verdicts
from bgm_models.results.edges import edge_probabilities
from bgm_models.results.fit import read_fit
from bgm_models.results.matrices import partial_correlations
from bgm_models.results.plots.drawing import POSITIVE, axes_or_new, draw_matrix, label_matrix
from bgm_models.results.titles import titled
from custom_steps.numerics.graphs import to_matrix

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
        return draw_evidence(fit.titles, all_verdicts(fit), axes_or_new(ax, (6, 6.2))).figure
    signed = kind == "partial_correlations"
    table = (
        partial_correlations(result, group, var=var) if signed else edge_probabilities(result, var)
    )
    axes = axes_or_new(ax, (6.5, 5.5))
    values = np.ma.masked_where(np.eye(len(table), dtype=bool), table.to_numpy())
    draw_matrix(axes, values, fit.titles, signed)
    axes.set_title(kind.replace("_", " ").capitalize())
    return axes.figure


def draw_evidence(nodes: Any, verdicts: np.ndarray, ax: Any) -> Any:
    """Draw each pair's verdict, and return the axes."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    codes = to_matrix(pd.Index(VERDICT_COLOURS).get_indexer(verdicts))
    colours = {"cmap": ListedColormap(list(VERDICT_COLOURS.values())), "vmin": 0, "vmax": 2}
    ax.imshow(
        np.ma.masked_where(np.eye(len(nodes), dtype=bool), codes),
        interpolation="nearest",
        **colours,
    )
    label_matrix(ax, nodes)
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
