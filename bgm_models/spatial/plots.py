"""Pictures of the areas of a disease map."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.labels import choose_label, plain_labels
from bgm_models.results.plots.drawing import NEGATIVE, NEUTRAL, POSITIVE, axes_or_new
from bgm_models.results.plots.fonts import plain
from bgm_models.spatial.areas import area_summary
from bgm_models.spatial.neighbours import require_on_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("estimate", "exceedance", "raw", "lower", "upper")


def _one_response(result: Any, response: Any, threshold: float | None) -> pd.DataFrame:
    table = area_summary(result, threshold=threshold)
    response = choose_label(response, "response", table["response"].unique().tolist())
    return table[table["response"] == response].set_index("area")


def choropleth(
    result: Any,
    shapes: Any,
    response: Any,
    kind: str = "estimate",
    *,
    on: Any = None,
    threshold: float | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Colour the areas of a map, red above the threshold and blue below.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `mcar`
    shapes : geopandas.GeoDataFrame
        With every area. Any others are drawn grey.
    response
        Which one.
    kind : {"estimate", "exceedance", "raw", "lower", "upper"}
        A column of `bgm_models.area_summary`. Raw values share the estimates' colours.
    on : optional
        The column of ``shapes`` that names the areas. Default: its index.
    threshold : float, optional
        As for `bgm_models.area_summary`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import geopandas, shapely
    >>> squares = [shapely.box(x, y, x + 1, y + 1) for x in range(7) for y in range(7)]
    >>> figure = choropleth(map_result, geopandas.GeoDataFrame(geometry=squares), 0)
    """
    from matplotlib.colors import TwoSlopeNorm

    require_choice(kind, "kind", KINDS)
    if not hasattr(shapes, "geometry") or not (on is None or on in shapes):
        raise InputError("shapes must be a GeoDataFrame, and on= one of its columns.")
    table = _one_response(result, response, threshold)
    labels = plain_labels(shapes.index if on is None else shapes[on])
    require_on_map(table.index.tolist(), labels, "shapes")
    middle, title = table["threshold"].iloc[0], table["measure"].iloc[0]
    away = table["estimate" if kind == "raw" else kind] - middle
    reach = np.abs(away).max()
    limits = max(middle - reach, -np.inf if title == "mean" else 0), middle, middle + reach
    if kind == "exceedance":
        limits, title = (0, 0.5, 1), f"probability of a {title} above {middle:.3g}"
    elif kind != "estimate":
        title = f"{kind} {title}" if kind == "raw" else f"{kind} limit of the {title}"
    axes = axes_or_new(ax, (7, 5))
    shapes.plot(
        table[kind].reindex(labels).to_numpy(),
        ax=axes,
        cmap="RdBu_r",
        norm=TwoSlopeNorm(limits[1], limits[0], limits[2]),
        edgecolor="#888888",
        linewidth=0.3,
        legend=True,
        legend_kwds={"shrink": 0.6, "extend": "both" if kind == "raw" else "neither"},
        missing_kwds={"color": "#cccccc"},
    )
    axes.set_title(f"{response}: {title}", **plain([response]))
    axes.set_axis_off()
    return axes.figure


def ranking(
    result: Any, response: Any, *, threshold: float | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw the areas in the order of their estimates, with 95% intervals; it needs no shapes.

    Parameters
    ----------
    result, response, threshold, ax
        As for `choropleth`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = ranking(map_result, 0)
    """
    return draw_ranking(_one_response(result, response, threshold), ax=ax)


def draw_ranking(table: pd.DataFrame, ax: "Axes | None") -> "Figure":
    """Draw one response's lines of an area summary."""
    table = table.sort_values("estimate")
    axes = axes_or_new(ax, (7, 3))
    places = np.arange(len(table))
    middle = table["threshold"].iloc[0]
    colours = np.select(
        [table["lower"] > middle, table["upper"] < middle], [NEGATIVE, POSITIVE], "#bbbbbb"
    )
    axes.vlines(
        places, table["lower"], table["upper"], colors=colours, linewidth=min(2, 150 / len(table))
    )
    axes.plot(places, table["estimate"], color="black", linewidth=1)
    axes.axhline(middle, color=NEUTRAL, linestyle=":")
    axes.set(xlabel="Areas, in order", ylabel=table["measure"].iloc[0].capitalize(), xticks=[])
    axes.set_title(str(table["response"].iloc[0]), **plain(table["response"][:1]))
    return axes.figure
