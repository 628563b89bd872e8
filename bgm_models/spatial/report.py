"""The part of a report on the areas."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import number
from bgm_models.spatial.areas import area_summary, dic
from bgm_models.spatial.plots import draw_ranking


def areas_section(fit: Fit) -> Iterator[str]:
    """Yield the DIC, and each response's ranking of the areas."""
    if not (fit.has(names.EFFECT) and fit.has(names.INTERCEPT)):
        return
    summary, criterion = area_summary(fit.result), dic(fit.result)
    yield html.tag("h2", "The areas")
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


def _digits(values: pd.Series) -> int:
    """Return the decimals that show about three figures."""
    return int(np.clip(2 - np.floor(np.log10(values.abs().max() or 1)), 0, 12))
