"""Pictures of the classes of a latent mixture."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models.latent.accuracy import true_classes, true_shares
from bgm_models.latent.shares import class_shares
from bgm_models.results.plots.drawing import NEGATIVE, POSITIVE, axes_or_new, draw_matrix
from bgm_models.results.plots.fonts import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def shares(
    result: Any,
    population: Any = None,
    *,
    interval: float = 0.95,
    truth: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw each class's share with its interval, the largest first.

    Parameters
    ----------
    result, population, interval
        As for `bgm_models.class_shares`.
    truth : optional
        As for `bgm_models.csmf_accuracy`, to be marked beside the estimates.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = shares(mixture_result)
    """
    return draw_shares(class_shares(result, population, interval=interval), interval, truth, ax=ax)


def draw_shares(
    table: pd.DataFrame, interval: float, truth: Any = None, *, ax: "Axes | None" = None
) -> "Figure":
    """Draw a table from `class_shares`."""
    table = table.sort_values("estimate")
    axes, places = axes_or_new(ax, (6.5, 1.4 + 0.25 * len(table))), np.arange(len(table))
    axes.hlines(places, table["lower"], table["upper"], color=POSITIVE)
    axes.plot(
        table["estimate"], places, "o", color=POSITIVE, label=f"mean, with {interval:.0%} interval"
    )
    if truth is not None:
        axes.plot(true_shares(truth, table.index), places, "x", color=NEGATIVE, label="truth")
    axes.set_yticks(places, list(map(str, table.index)), **plain(table.index))
    axes.set(xlabel="Share", xlim=(0, None), ylim=(-0.7, len(table) - 0.3))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return axes.figure


def confusion(probabilities: pd.DataFrame, truth: Any, *, ax: "Axes | None" = None) -> "Figure":
    """Draw, for each true class, the share of its rows that is assigned to each class.

    Parameters
    ----------
    probabilities, truth
        As for `bgm_models.top_k_accuracy`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = confusion(pd.DataFrame({"a": [0.9, 0.6], "b": [0.1, 0.4]}), ["a", "b"])
    """
    classes = probabilities.columns
    counts = np.zeros((len(classes),) * 2)
    np.add.at(
        counts, (true_classes(probabilities, truth, classes), probabilities.to_numpy().argmax(1)), 1
    )
    axes = axes_or_new(ax, (6.5, 5.5))
    draw_matrix(
        axes, np.ma.divide(counts, counts.sum(axis=1, keepdims=True)), classes, signed=False
    )
    axes.set(xlabel="Most probable class", ylabel="True class")
    return axes.figure
