"""The picture of shared and differential edges."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models.groups.differences import find_differences
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.fit import fit_of
from bgm_models.results.plots import painting
from bgm_models.results.plots.drawing import axes_or_new
from bgm_models.results.plots.networks import LEAST_MAXIMUM, layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHARED, DIFFERENT = "#888888", "#e66101"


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
    table = find_differences(fit, threshold, compare=compare)[0]
    i, j = (pd.Index(fit.nodes).get_indexer(table[end]) for end in ("node_1", "node_2"))
    sizes, differs = np.zeros((2, len(fit.nodes), len(fit.nodes)))
    sizes[i, j] = sizes[j, i] = table.filter(like="partial_correlation").abs().max(axis=1)
    differs[i, j] = differs[j, i] = table["kind"] == "differential"
    places = painting.read_places(layout(result) if pos is None else pos, fit.nodes)
    # A faint edge that differs must still be seen.
    weights = np.maximum(sizes / max(sizes.max(), LEAST_MAXIMUM), 0.4 * differs)
    shown = painting.Network(fit.nodes, places, weights, np.where(differs, DIFFERENT, SHARED))
    axes, count = axes_or_new(ax, painting.figure_size(len(fit.nodes))), int(differs.sum() / 2)
    axes.set_title(f"{len(table) - count} shared and {count} differential edges")
    painting.add_legend(axes, shown, {"shared": (0.7, SHARED), "differential": (0.7, DIFFERENT)})
    painting.draw_network(axes, shown)
    return axes.figure
