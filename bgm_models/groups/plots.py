"""The picture of shared and differential edges."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models.groups.differences import DIFFERENTIAL, SHARED, find_differences
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.edge_odds import ABSENT, UNDECIDED
from bgm_models.results.fit import fit_of
from bgm_models.results.plots import painting
from bgm_models.results.plots.drawing import axes_or_new
from bgm_models.results.plots.networks import layout
from bgm_models.results.titles import titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GREY, ORANGE = "#888888", "#e66101"


def differences(
    result: Any,
    threshold: float = 0.5,
    *,
    pos: Mapping[Any, Any] | None = None,
    ax: "Axes | None" = None,
    compare: str = "partial_correlation",
    labels: Any = None,
) -> "Figure":
    """Draw the edges of a `joint_ggm`: grey where the groups share them, orange where they differ.

    A dashed edge is undecided, and orange if it more probably differs than not. The layout is that
    of `networks`.

    Parameters
    ----------
    result, threshold, compare
        As for `bgm_models.differential_edges`.
    pos, ax, labels
        As for `network`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> from bgm_models import datasets, joint_ggm, sample
    >>> model = joint_ggm(datasets.exam_marks(), ["a", "b"] * 44)
    >>> figure = differences(sample(model, draws=400, tune=200, random_seed=1, progressbar=False))
    """
    require_fraction(threshold, "threshold")
    fit = fit_of(result, "joint_ggm", "plots.differences")
    table = find_differences(fit, threshold, compare=compare)
    i, j = (pd.Index(fit.nodes).get_indexer(table[end]) for end in ("node_1", "node_2"))
    sizes = np.zeros((len(fit.nodes),) * 2)
    kinds = np.full(sizes.shape, "", object)
    sizes[i, j] = sizes[j, i] = table.filter(like="partial_correlation").abs().max(axis=1)
    kinds[i, j] = kinds[j, i] = table["kind"]
    differs = np.zeros(sizes.shape, bool)
    differs[i, j] = differs[j, i] = (table["differs"] > 0.5) & (table["kind"] != SHARED)
    places = painting.read_places(layout(result) if pos is None else pos, fit.nodes)
    # A faint edge that differs must still be seen.
    weights = np.maximum(sizes / max(sizes.max(), fit.kind.strong), 0.4 * differs)
    colours = np.where(differs, ORANGE, GREY)
    shown = painting.Network(titled(fit, labels).titles, places, weights, colours, verdicts=kinds)
    axes, counts = axes_or_new(ax, painting.figure_size(len(fit.nodes))), Counter(table["kind"])
    named = [SHARED, DIFFERENTIAL, *(kind for kind in (UNDECIDED, ABSENT) if counts[kind])]
    axes.set_title("Edges: " + ", ".join(f"{counts[x]} {x}" for x in named), fontsize=10)
    painting.add_legend(axes, [shown], {"Shared": (0.7, GREY), "Different": (0.7, ORANGE)})
    painting.draw_network(axes, shown)
    return axes.figure
