"""The picture of a path of modes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bgm_models.errors import InputError
from bgm_models.modes.mode import Mode
from bgm_models.modes.path import ModePath
from bgm_models.results.fit import read_fit
from bgm_models.results.matrices import weight_draws
from bgm_models.results.plots.drawing import POSITIVE, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def path(
    modes: ModePath, selected: Mode | None = None, *, group: Any = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw the regularisation path: each pair's partial correlation against v0.

    Parameters
    ----------
    modes : ModePath
    selected : Mode, optional
        Marked by a line, with its edges in colour. Default: ``modes.select()``.
    group : optional
        In a `joint_ggm`, this group instead of the groups' mean.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> from bgm_models import datasets, ggm, mode_path, priors
    >>> figure = path(mode_path(ggm(datasets.exam_marks(), priors.SpikeSlab()), progressbar=False))
    """
    from matplotlib.collections import LineCollection

    if not isinstance(modes, ModePath):
        raise InputError("plots.path takes what bgm.mode_path returned.")
    selected = modes.select() if selected is None else selected
    fits = [read_fit(mode) if group is None else read_fit(mode).within(group) for mode in modes]
    pairs, grid = np.arange(len(selected.edges)), [mode.v0 for mode in modes]
    curves = np.vstack([np.hstack(list(weight_draws(fit, pairs))) for fit in fits]).T
    axes = axes_or_new(ax, (7, 4.2))
    for edge, colour, label in [
        (False, "#c8c8c8", "other pairs"),
        (True, POSITIVE, "selected edges"),
    ]:
        lines = [np.column_stack([grid, curve]) for curve in curves[selected.edges == edge]]
        axes.add_collection(
            LineCollection(lines, colors=colour, linewidths=0.5 + edge / 2, label=label)
        )
    axes.axvline(selected.v0, color="black", linestyle=":", label=f"v0 = {selected.v0:.2g}")
    axes.set(xscale="log", xlabel="Spike width v0", ylabel="Partial correlation")
    axes.autoscale_view()
    axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return axes.figure
