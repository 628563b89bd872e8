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
from bgm_models.spatial.trends import area_trends

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("estimate", "exceedance", "raw", "lower", "upper")
MOST_MAPS, SURE = 24, 0.95


def _chosen(table: pd.DataFrame, key: str, label: Any) -> pd.DataFrame:
    """Return the lines of one response or period; None stands for the first response."""
    if label is None and key == "period":
        return table
    if key not in table:
        raise InputError("This map has no periods, so leave out period=.")
    labels = table[key].unique().tolist()
    return table[table[key] == (labels[0] if label is None else choose_label(label, key, labels))]


def _lines(result: Any, response: Any, period: Any, threshold: float | None) -> pd.DataFrame:
    table = _chosen(area_summary(result, threshold=threshold), "response", response)
    return _chosen(table, "period", period)


def choropleth(
    result: Any,
    shapes: Any,
    response: Any = None,
    kind: str = "estimate",
    *,
    period: Any = None,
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
        Which one. Default: the first.
    kind : {"estimate", "exceedance", "raw", "lower", "upper", "trend", "faster"}
        A column of `bgm_models.area_summary`. Raw values share the estimates' colours. The last
        two are the ``change`` and the probability of `bgm_models.area_trends`.
    period : optional
        Which one. Default: a small map of each, on one scale, or of 24 evenly spaced ones.
    on : optional
        The column of ``shapes`` that names the areas. Default: its index, or else the column that
        has them all.
    threshold : float, optional
        As for `bgm_models.area_summary`.
    ax : matplotlib Axes, or one for each small map, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> import geopandas, shapely
    >>> squares = [shapely.box(x, y, x + 1, y + 1) for x in range(7) for y in range(7)]
    >>> figure = choropleth(map_result, geopandas.GeoDataFrame(geometry=squares), 0)
    """
    require_choice(kind, "kind", [*KINDS, "trend", "faster"])
    if not hasattr(shapes, "geometry") or not (on is None or on in shapes):
        raise InputError("shapes must be a GeoDataFrame, and on= one of its columns.")
    shapes = shapes if on is None else shapes.set_index(on)
    if kind in KINDS:
        return draw_areas(_lines(result, response, period, threshold), shapes, kind, ax)
    return draw_trends(_chosen(area_trends(result), "response", response), shapes, kind, ax)


def grid_of_maps(count: int, shapes: Any) -> tuple[tuple[int, int], tuple[float, float]]:
    """Return the rows and columns for so many maps of some shapes, and the figure's inches."""
    if not hasattr(shapes, "geometry"):
        raise InputError("shapes must be a GeoDataFrame.")
    west, south, east, north = shapes.total_bounds
    tall = np.clip((north - south) / (east - west), 0.3, 1.6)
    rows = -(-count // int(np.ceil(np.sqrt(1.5 * count * tall))))
    columns = -(-count // rows)
    return (rows, columns), (7, 5) if count == 1 else (
        10,
        min(rows * (8.8 / columns * tall + 0.3) + 0.5, 12),
    )


def _paint(
    maps: dict[str, pd.Series], shapes: Any, limits: Any, title: str, extend: bool, ax: Any
) -> "Figure":
    """Draw some values by area on one colour scale, whose ``limits`` include its middle."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import TwoSlopeNorm

    areas, (grid, size) = next(iter(maps.values())).index.tolist(), grid_of_maps(len(maps), shapes)
    keys = [
        plain_labels(x)
        for x in (shapes.index, *(x for name, x in shapes.items() if name != shapes.geometry.name))
    ]
    require_on_map(
        areas, labels := next((x for x in keys if set(areas) <= set(x)), keys[0]), "shapes"
    )
    if ax is None:
        import matplotlib.pyplot as plt  # slow, and chooses a backend

        figure = plt.figure(figsize=size, layout="constrained")
        ax = [figure.add_subplot(*grid, at + 1) for at in range(len(maps))]
    if len(ax := list(np.ravel(ax))) != len(maps):
        raise InputError(f"ax must be a list of {len(maps)} axes, or choose one period=.")
    norm = TwoSlopeNorm(limits[1], limits[0], limits[2])
    colours: dict[str, Any] = {"cmap": "RdBu_r", "norm": norm}
    lines = {"edgecolor": "#888888", "linewidth": 0.3 if len(maps) == 1 else 0.1}
    for axes, (period, values) in zip(ax, maps.items(), strict=True):
        shown = values.reindex(labels).to_numpy()
        shapes.plot(shown, ax=axes, missing_kwds={"color": "#cccccc"}, **colours, **lines)
        text = period if len(maps) > 1 else ", ".join(filter(None, [title, period]))
        axes.set_title(text, fontsize=9 if len(maps) > 1 else None, **plain([text]))
        axes.set_axis_off()
    bar = ax[0].figure.colorbar(
        ScalarMappable(**colours), ax=ax, shrink=0.6, extend="both" if extend else "neither"
    )
    if len(maps) > 1:
        bar.set_label(title, **plain([title]))
    return ax[0].figure


def draw_areas(table: pd.DataFrame, shapes: Any, kind: str, ax: Any) -> "Figure":
    """Draw one response's lines of an area summary on a map, or on one for each period."""
    middle, title = table["threshold"].iloc[0], table["measure"].iloc[0]
    reach = np.abs(table["estimate" if kind == "raw" else kind] - middle).max()
    limits = max(middle - reach, -np.inf if title == "mean" else 0), middle, middle + reach
    if kind == "exceedance":
        limits, title = (0, 0.5, 1), f"probability of a {title} above {middle:.3g}"
    elif kind != "estimate":
        title = f"{kind} {title}" if kind == "raw" else f"{kind} limit of the {title}"
    by_period = list(table.groupby("period", sort=False)) if "period" in table else [("", table)]
    shown = np.linspace(0, len(by_period) - 1, min(len(by_period), MOST_MAPS)).round().astype(int)
    maps = {str(by_period[at][0]): by_period[at][1].set_index("area")[kind] for at in shown}
    return _paint(maps, shapes, limits, f"{table['response'].iloc[0]}: {title}", kind == "raw", ax)


def draw_trends(table: pd.DataFrame, shapes: Any, kind: str, ax: Any) -> "Figure":
    """Draw one response's trends, red above the whole map's and blue below."""
    middle = table["whole_map"].iloc[0]
    values = table.set_index("area")["faster" if kind == "faster" else "change"]
    limits, title = np.array([0, 0.5, 1]), "probability of rising faster than the whole map"
    if kind == "trend":
        limits = middle + np.abs(values - middle).max() * np.array([-1, 0, 1])
        title = f"change in a period, in {table['unit'].iloc[0]}"
    return _paint({"": values}, shapes, limits, f"{table['response'].iloc[0]}: {title}", False, ax)


def draw_courses(
    past: pd.DataFrame, future: pd.DataFrame, trends: pd.DataFrame, ax: "Axes"
) -> None:
    """Draw a line for each area through one response's estimates and forecasts."""
    from matplotlib.collections import LineCollection

    known, faster = past["period"].nunique(), trends["faster"].to_numpy()
    courses = np.hstack([x["estimate"].to_numpy().reshape(len(trends), -1) for x in (past, future)])
    points = np.stack(np.broadcast_arrays(np.arange(courses.shape[1]), courses), axis=-1)
    colours = np.select([faster > SURE, faster < 1 - SURE], [NEGATIVE, POSITIVE], "#cccccc")
    order = np.argsort(np.abs(faster - 0.5))
    for part, style in (slice(known), "solid"), (slice(known - 1, None), "dashed"):
        lines: Any = points[order, part]
        ax.add_collection(LineCollection(lines, colors=colours[order], lw=0.7, linestyles=style))
    periods = list(map(str, [*past["period"].unique(), *future["period"].unique()]))
    ticks = range(0, len(periods), -(-len(periods) * max(map(len, periods)) // 60))
    ax.set_xticks(ticks, [periods[at] for at in ticks], **plain(periods))
    ax.autoscale_view()
    ax.set_ylabel(past["measure"].iloc[0].capitalize())
    ax.set_title(str(past["response"].iloc[0]), **plain(past["response"][:1]))


def ranking(
    result: Any,
    response: Any = None,
    *,
    period: Any = None,
    threshold: float | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the areas in the order of their estimates, with 95% intervals; it needs no shapes.

    Parameters
    ----------
    result, response, threshold, ax
        As for `choropleth`.
    period : optional
        Which one. Default: the last.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = ranking(map_result, 0)
    """
    table = _lines(result, response, period, threshold)
    return draw_ranking(table.drop_duplicates("area", keep="last"), ax=ax)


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
