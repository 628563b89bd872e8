"""The part of a report on networks over time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.results import html
from bgm_models.results.fit import Fit, read_fit
from bgm_models.results.intervals import summarise
from bgm_models.results.plots.networks import grid_of, networks

HEADINGS = {
    "": "The network within a moment",
    names.LAG: "The network from one moment to the next",
    names.BETWEEN: "The network between people",
}
MEANINGS = {
    "": "An edge joins two variables that rise and fall together within a person, when the other "
    "variables and the moment before are held fixed.",
    names.LAG: "An arrow says that being above one's own mean in one variable predicts the other "
    "at the next moment, on average over the people and with the other variables held fixed. That "
    "need not be a cause. A loop is a variable's own lag.",
    names.BETWEEN: "An edge joins two variables whose means are related across people, when the "
    "other means are held fixed.",
}


def lags_section(fit: Fit) -> Iterator[str]:
    """Yield all the networks in one layout, and each variable's own lag."""
    count, lags = len(fit.description.prefixes), read_fit(fit.result, names.LAG + names.GRAPH)
    yield html.tag("h2", "The networks side by side")
    draw = partial(networks, fit.result, labels=fit.titles)
    yield html.picture(draw, "The networks", grid_of(count, len(fit.nodes))[1], count)
    if not lags.has_weights:
        return
    own = np.diagonal(lags.pooled(names.COEFFICIENT), axis1=1, axis2=2)
    found = pd.DataFrame(summarise(own, 0.95, "mean"))
    columns = {
        "Variable": fit.titles,
        "Own lag": found["mean"].map(html.number),
        "95% interval": html.intervals(found),
    }
    if lags.has(names.SPREAD):
        spread = np.diag(lags.pooled(names.SPREAD).mean(axis=0))
        columns["Typical departure of a person"] = list(map(html.number, spread))
    yield html.tag("h3", "How long each variable lingers")
    yield html.tag(
        "p",
        "A variable's own lag is the share of a departure from the person's mean that is left at "
        "the next moment. It is always in the model, and is not counted among the edges.",
    )
    yield html.table(pd.DataFrame(columns))


def temporal_methods(fit: Fit) -> Iterator[str]:
    """Yield what a paper should say of people, time and missed moments."""
    if (people := fit.description.people) > 1:
        yield (
            f"Each of the {people:,} people had their own latent means, lag coefficients and "
            "residual scales, as in a dynamic structural equation model (Asparouhov et al., 2018)."
        )
    yield (
        "The means included a piecewise linear trend over the study and within any days. No lag "
        "joined two days, missed moments were latent, and lag coefficients were standardised by "
        "the pooled standard deviations within people."
    )
    yield from fit.description.notes
