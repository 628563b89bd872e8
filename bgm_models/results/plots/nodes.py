"""The picture of the nodes' summaries."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice, require_count
from bgm_models.results.intervals import summarise
from bgm_models.results.nodes import PREDICTABILITY, node_draws
from bgm_models.results.plots.drawing import POSITIVE
from bgm_models.results.plots.fonts import plain
from bgm_models.results.plots.labels import shortened
from bgm_models.results.plots.painting import GROUP_COLOURS
from bgm_models.results.several import read_several
from bgm_models.results.titles import titled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARKERS = "osD^v<>"


def centrality(
    results: Any,
    measures: Any = None,
    *,
    groups: Any = None,
    most: int = 40,
    var: str = names.GRAPH,
    ax: Any = None,
    labels: Any = None,
) -> "Figure":
    """Draw the measures of `bgm_models.node_summary`, with 95% intervals.

    Parameters
    ----------
    results : a result, or a dict of them
        Several results, or the groups of a `joint_ggm`, are drawn together.
    measures : str or list, optional
        Each gets a panel, and the first orders the nodes. Default: all.
    groups, var
        As for `bgm_models.node_summary`.
    most : int
        How many of the highest nodes to show.
    ax : matplotlib Axes, or a list of them, optional
        One for each measure. Given one, the default is ``"strength"``.
    labels
        As for `network`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = centrality(result, ["strength", "predictability"])
    """
    require_count(most, "most")
    fits = read_several(results, var)
    nodes = (first := titled(next(iter(fits.values())), labels)).nodes
    draws = {
        label: {
            x: d[:, list(map(fit.nodes.index, nodes))] for x, d in node_draws(fit, groups).items()
        }
        for label, fit in fits.items()
    }
    known = list(next(iter(draws.values())))
    measures = known[: None if ax is None else np.size(ax)] if measures is None else measures
    measures = [measures] if isinstance(measures, str) else list(measures)
    for measure in measures or [None]:
        require_choice(measure, "Each of measures (bridge_strength needs groups=)", known)
    return draw_centrality(draws, first.titles, measures, most, ax)


def draw_centrality(
    draws: dict[Any, dict[str, np.ndarray]], nodes: Any, measures: list[str], most: int, ax: Any
) -> "Figure":
    """Do that for the `node_draws` of some results, by their labels."""
    means = np.mean([found[measures[0]].mean(axis=0) for found in draws.values()], axis=0)
    order = np.argsort(-means, kind="stable")[:most]
    panels = _panels(ax, len(measures), centrality_size(nodes, len(measures), most, len(draws)))
    shown = np.array(shortened(nodes))[order].tolist()
    for axes, measure in zip(panels, measures, strict=True):
        _draw_measure(axes, [found[measure][:, order] for found in draws.values()])
        title = "Predictability (R\N{SUPERSCRIPT TWO})" if measure == PREDICTABILITY else measure
        axes.set_title(title[0].upper() + title[1:].replace("_", " "), fontsize=10)
        axes.set_yticks(range(len(order)), shown, fontsize=9, **plain(shown))
        axes.tick_params(left=False, labelleft=axes is panels[0])
    if len(order) < len(nodes):
        panels[0].set_xlabel(f"The highest {len(order)} of {len(nodes):,} nodes", fontsize=9)
    if len(draws) > 1:
        marks = [line for line in panels[-1].lines if line.get_marker() in MARKERS]
        legend = panels[-1].legend(
            marks, [" "] * len(draws), loc="upper left", bbox_to_anchor=(1, 1)
        )
        legend.set_frame_on(False)
        for text, label in zip(legend.get_texts(), draws, strict=True):
            text.set(text=str(label), **plain(draws))
    return panels[0].figure


def centrality_size(nodes: Any, measures: int, most: int, results: int = 1) -> tuple[float, float]:
    """Return inches that hold the names and the panels."""
    width = 0.8 + 0.07 * max(map(len, shortened(nodes))) + 1.75 * measures + (results > 1)
    return width, 0.9 + 0.19 * min(len(nodes), most) * (0.7 + 0.3 * results)


def _panels(ax: Any, count: int, size: tuple[float, float]) -> list[Any]:
    if ax is None:
        import matplotlib.pyplot as plt  # slow, and chooses a backend

        ax = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    if np.size(ax) != count:
        raise InputError(f"ax must be a list of {count} axes, one for each measure.")
    return list(np.ravel(ax))


def _draw_measure(axes: Any, by_result: list[np.ndarray]) -> None:
    count, lines = len(by_result), np.arange(by_result[0].shape[1])
    for k, draws in enumerate(by_result):
        found, y = summarise(draws, 0.95, "mean"), lines + 0.6 * (k - (count - 1) / 2) / count
        colour = [POSITIVE, *GROUP_COLOURS[::2]][k % len(MARKERS)]
        axes.hlines(y, found["lower"], found["upper"], color=colour, linewidth=1.2)
        axes.plot(found["mean"], y, MARKERS[k % len(MARKERS)], color=colour, markersize=3.5)
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view(scaley=False)
    axes.grid(color="#ebebeb", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(labelsize=9)
