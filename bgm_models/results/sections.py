"""The parts of a report that belong to one kind of model."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names, plots
from bgm_models.groups.differences import differential_edges
from bgm_models.latent.classes import ORTHANT_NOTE, class_probabilities, class_shares
from bgm_models.latent.parameters import membership, variables_of
from bgm_models.matrix.components import Regression
from bgm_models.matrix.series import MatrixFit, one_step
from bgm_models.matrix.system import make_system
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.spatial.areas import area_summary, dic
from bgm_models.spatial.plots import draw_ranking


def _groups(fit: Fit) -> Iterator[str]:
    if not fit.has(names.PRECISION):
        return
    yield html.tag("h2", "Shared and differential edges")
    yield html.picture(
        partial(plots.differences, fit.result), "Shared and differential edges", (7, 5.5)
    )
    edges = differential_edges(fit.result).head(MOST_ROWS)
    columns = {
        "Edge": edges.index,
        "Kind": edges["kind"],
        "Probability that it differs": edges["differs"].map(number),
    }
    for label in fit.groups:
        correlations = edges[f"partial_correlation[{label}]"]
        columns[f"Partial correlation in {label}"] = correlations.map(number)
    yield html.ranked_table(pd.DataFrame(columns))


def _columns(fit: Fit) -> Iterator[str]:
    variables = variables_of(fit)
    columns = {
        "Column": [v.name for v in variables],
        "Read as": ["normal scores" if v.quantiles else v.kind for v in variables],
        "Levels, from low to high": [", ".join(f"{x:g}" for x in v.levels) for v in variables],
    }
    yield html.folded("How the columns were read", html.table(pd.DataFrame(columns)))


def _classes(fit: Fit) -> Iterator[str]:
    yield from _columns(fit)
    if not (fit.has(names.SHARE) and fit.has(names.MU) and fit.has(names.CORRELATION)):
        return
    yield html.tag("h2", "The classes")
    for population in membership(fit, "populations").labels:
        table = class_shares(fit.result, population, interval=0.95)
        table = table.sort_values("estimate", ascending=False)
        yield html.tag("h3", f"Shares in the population {population}")
        size = (7, 1.4 + 0.22 * len(table))
        yield html.picture(partial(plots.shares, fit.result, population), "Class shares", size)
        columns = {"Class": table.index, "Share": table["estimate"].map(partial(number, digits=3))}
        columns["95% interval"] = html.intervals(table, 3)
        yield html.folded("As a table", html.table(pd.DataFrame(columns)))
    if (unlabelled := membership(fit, "classes").member < 0).any():
        top = class_probabilities(fit.result)[unlabelled].max(axis=1)
        yield html.tag(
            "p",
            f"Of {len(top):,} unlabelled rows, {(top > 0.9).sum():,} have a class with probability "
            f"above 0.9, and {(top < 0.5).sum():,} have none above 0.5. {ORTHANT_NOTE}",
        )


def _areas(fit: Fit) -> Iterator[str]:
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


def _series(fit: Fit) -> Iterator[str]:
    if not fit.has(names.PRECISION):
        return
    series, table = (
        MatrixFit.of(fit.result, "report"),
        one_step(fit.result).dropna(subset="standardized_error"),
    )
    by_series = table.groupby(["row", "column"], sort=False)["standardized_error"]
    following = table["standardized_error"].corr(by_series.shift())
    yield html.tag("h2", "The series")
    yield html.tag(
        "p",
        f"Components: {', '.join(map(repr, series.components))}. The 95% one-step intervals hold "
        f"{table['observed'].between(table['lower'], table['upper']).mean():.1%} of the "
        f"observations. Successive errors have correlation {following:.2f}; if that is far from "
        "0, choose other discounts with dlm.choose_discounts, or add a component.",
    )
    steps = 0 if any(isinstance(c, Regression) for c in series.components) else 12
    yield html.picture(partial(plots.forecast, fit.result, steps), "The first series", (10, 3.2))
    for name in make_system(series.components, len(series.seen)).parts:
        yield html.picture(partial(plots.component, fit.result, name), name, (10, 2.4))


def _digits(values: pd.Series) -> int:
    """Return the decimals that show about three figures."""
    return int(np.clip(2 - np.floor(np.log10(values.abs().max() or 1)), 0, 12))


SECTIONS: dict[str, Callable[[Fit], Iterator[str]]] = {
    "joint_ggm": _groups,
    "latent_ggm": _columns,
    "mcar": _areas,
    "matrix_dlm": _series,
    "latent_mixture": _classes,
}
