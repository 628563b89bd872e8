"""The part of a report on the areas."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import number
from bgm_models.spatial.areas import area_summary, dic
from bgm_models.spatial.plots import (
    MOST_MAPS,
    SURE,
    draw_areas,
    draw_courses,
    draw_ranking,
    draw_trends,
    grid_of_maps,
)
from bgm_models.spatial.trends import area_trends, forecast_areas

AHEAD = 3  # periods


def areas_section(fit: Fit) -> Iterator[str]:
    """Yield the DIC, and each response's ranking of the areas."""
    if not (fit.has(names.EFFECT) and fit.has(names.INTERCEPT)):
        return
    summary, criterion = area_summary(fit.result), dic(fit.result)
    heading = "The areas"
    if fit.description.periods:
        yield from _over_time(fit, summary)
        last = summary["period"].iloc[-1]
        summary, heading = summary[summary["period"] == last], f"The areas in {last}"
    yield html.tag("h2", heading)
    yield html.tag(
        "p",
        f"DIC is {criterion.value:,.1f}, with {criterion.p_d:,.1f} effective parameters. Red and "
        "blue intervals lie wholly above and below the dotted threshold.",
    )
    for response, table in summary.groupby("response", sort=False):
        yield html.picture(partial(draw_ranking, table), f"The areas by {response}", (9, 2.6))
        top = table.nlargest(10, "estimate")
        show = partial(number, digits=_digits(table["estimate"]))
        columns = {
            "Area": top["area"],
            "Raw": top["raw"].map(show),
            "Estimate": top["estimate"].map(show),
            "95% interval": html.intervals(top, _digits(table["estimate"])),
            f"Probability above {table['threshold'].iloc[0]:.3g}": top["exceedance"].map(number),
        }
        yield html.folded(f"The highest areas for {response}", html.table(pd.DataFrame(columns)))


def shapes_section(fit: Fit, shapes: Any) -> Iterator[str]:
    """Yield each response's map, or its maps by period and that of its trends."""
    summary, periods = area_summary(fit.result), len(fit.description.periods)
    yield html.tag("h2", "The maps")
    for response, table in summary.groupby("response", sort=False):
        count = min(periods or 1, MOST_MAPS)
        grid, size = grid_of_maps(count, shapes)
        yield html.picture(
            partial(draw_areas, table, shapes, "estimate"), str(response), size, count, grid
        )
    for response, table in (
        area_trends(fit.result).groupby("response", sort=False) if periods else ()
    ):
        yield html.picture(
            partial(draw_trends, table, shapes, "trend"), f"Trends of {response}", (7, 5)
        )


def _over_time(fit: Fit, summary: pd.DataFrame) -> Iterator[str]:
    """Yield each response's course with a forecast, and the areas where it rises fastest."""
    trends = area_trends(fit.result)
    future = forecast_areas(fit, AHEAD, None, 0.95, False, np.random.default_rng(0))
    yield html.tag("h2", "Over time")
    yield html.tag(
        "p",
        f"About {fit.pooled(names.LASTING_SHARE).mean():.0%} of the variance between areas is a "
        "lasting pattern. Each line below is an area, and its dashed part a forecast. A line is "
        "red if the area rises faster than the whole map with a probability of 0.95, and blue if "
        "it rises more slowly.",
    )
    for response, table in trends.groupby("response", sort=False):
        past, ahead = (x[x["response"] == response] for x in (summary, future))
        yield html.picture(
            partial(draw_courses, past, ahead, table), f"{response} over time", (9, 3.4)
        )
        top, digits = table.nlargest(10, "change"), max(_digits(table["change"]) - 1, 0)
        yield html.tag(
            "p",
            f"On the whole map, {response} changes by {number(top['whole_map'].iloc[0], digits)} "
            f"in a period, in {top['unit'].iloc[0]}. Areas that clearly rise faster: "
            f"{np.sum(table['faster'] > SURE):,}; slower: {np.sum(table['faster'] < 1 - SURE):,}.",
        )
        columns = {
            "Area": top["area"],
            "Change in a period": top["change"].map(partial(number, digits=digits)),
            "95% interval": html.intervals(top, digits),
            "Probability of rising faster than the map": top["faster"].map(number),
        }
        yield html.folded(f"Where {response} rises fastest", html.table(pd.DataFrame(columns)))


def areas_methods(fit: Fit) -> Iterator[str]:
    """Yield what a paper should say of the periods."""
    if fit.description.periods:
        yield (
            "The areas' effects were a lasting pattern plus a first-order autoregression in time, "
            "and each period's intercept followed a random walk with drift."
        )


def _digits(values: pd.Series) -> int:
    """Return the decimals that show about three figures."""
    return int(np.clip(2 - np.floor(np.log10(values.abs().max() or 1)), 0, 12))
