"""The part of a report on the classes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.latent import plots
from bgm_models.latent.classes import class_probabilities, population_parts
from bgm_models.latent.parameters import has_parameters, is_unlabelled, labels_of
from bgm_models.latent.shares import class_shares, worth
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import number
from bgm_models.results.kept import kept

FEWEST_SHOWN = 10  # rows of a group; the shares of fewer would tell of single people
LEAST_SHOWN, FEWEST_CLASSES = 0.01, 12  # a picture has the classes that pass either


@kept
def unlabelled_counts(fit: Fit) -> list[int] | None:
    """Count the unlabelled rows, those with a class above 0.9, and those with none above 0.5."""
    unlabelled = is_unlabelled(fit)
    if not (unlabelled.any() and has_parameters(fit)):
        return None
    top = class_probabilities(fit.result)[unlabelled].max(axis=1)
    return [len(top), int((top > 0.9).sum()), int((top < 0.5).sum())]


def _shares(table: pd.DataFrame) -> Iterator[str]:
    """Yield a picture of the larger shares, and a table of all."""
    table = table.sort_values("estimate", ascending=False)
    shown = table[: max(FEWEST_CLASSES, np.sum(table["estimate"] >= LEAST_SHOWN))]
    size = (7, 1.4 + 0.22 * len(shown))
    yield html.picture(partial(plots.draw_shares, shown, 0.95), "Class shares", size)
    columns = {"Class": table.index, "Share": table["estimate"].map(partial(number, digits=3))}
    columns["95% interval"] = html.intervals(table, 3)
    yield html.folded(f"All {len(table)} as a table", html.table(pd.DataFrame(columns)))


def classes_section(fit: Fit) -> Iterator[str]:
    """Yield each population's shares, and how far to trust them."""
    if not fit.has(names.SHARE):
        return
    yield html.tag("h2", "The classes")
    for population in (populations := labels_of(fit, "populations")):
        if len(populations) > 1:
            yield html.tag("h3", f"Shares in the population {population}")
        yield from _shares(class_shares(fit.result, population, interval=0.95))
    yield html.tag("h3", "How far to trust the shares")
    yield html.bullets(_trust(fit))


def _trust(fit: Fit) -> Iterator[str]:
    fitted, parts = fit.description, population_parts(fit)
    for name, part, rows in zip(labels_of(fit, "populations"), parts, worth(fit), strict=True):
        if part and not fit.is_fixed(names.SHARE):
            which = f" in the population {name}" if len(parts) > 1 else ""
            yield (
                f"The shares{which} are about as sure as those of {rows:,.0f} rows of known class. "
                "Two classes whose intervals overlap widely may well be in the other order."
            )
    if not (counts := unlabelled_counts(fit)):
        return
    if fitted.overlap:
        yield (
            "The intervals allow for the model's error as well as for chance, so more rows would "
            "narrow them only a little. The shares lean towards those that were expected, and a "
            "class that is far more common here than usual is underestimated."
        )
    else:
        yield "The intervals allow only for chance. On real interviews they are far too narrow."
    yield (
        "Of {:,} unlabelled rows, {:,} have a class with probability above 0.9, and {:,} have none "
        "above 0.5. Shares are surer than the class of any one row.".format(*counts)
    )


def shares_by(fit: Fit, by: Any) -> Iterator[str]:
    """Yield the shares in each group of rows that is large enough to show."""
    table = class_shares(fit.result, by=by, interval=0.95)
    yield html.tag("h2", f"The shares by {table.index.names[0]}")
    yield html.tag("p", table.attrs["notes"][0])
    for group, rows in table.attrs["rows"].items():
        if rows >= FEWEST_SHOWN:
            yield html.tag("h3", f"{group} ({rows:,} rows)")
            yield from _shares(table.loc[group])
    if small := sum(rows < FEWEST_SHOWN for rows in table.attrs["rows"].values()):
        yield html.tag("p", f"Groups with under {FEWEST_SHOWN} rows, which are not shown: {small}.")


@kept
def classes_methods(fit: Fit) -> list[str]:
    """Say what was added to the thesis's model."""
    fitted = fit.description
    said = [
        (fitted.interviews, "The answers went through InterVA-5's rules (Byass et al., 2019)."),
        (fitted.new_site, "Each population's means were shifted, to allow for its way of asking."),
        (fitted.pool, "The mixture was pooled with a ridge regression on the labelled rows."),
        (fitted.overlap, "The shares' intervals were widened to allow for the model's error."),
    ]
    return [sentence for applies, sentence in said if applies]
