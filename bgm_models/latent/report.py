"""The part of a report on the classes."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bgm_models import names
from bgm_models.latent import plots
from bgm_models.latent.classes import ORTHANT_NOTE, class_probabilities, class_shares
from bgm_models.latent.parameters import labels_of, membership
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import number
from bgm_models.results.kept import kept


@kept
def unlabelled_counts(fit: Fit) -> list[int] | None:
    """Count the unlabelled rows, those with a class above 0.9, and those with none above 0.5."""
    unlabelled = membership(fit, "classes").member < 0
    if not (unlabelled.any() and all(map(fit.has, [names.SHARE, names.MU, names.CORRELATION]))):
        return None
    top = class_probabilities(fit.result)[unlabelled].max(axis=1)
    return [len(top), int((top > 0.9).sum()), int((top < 0.5).sum())]


def classes_section(fit: Fit) -> Iterator[str]:
    """Yield each population's shares, and how sure the rows' classes are."""
    if not fit.has(names.SHARE):
        return
    yield html.tag("h2", "The classes")
    for population in labels_of(fit, "populations"):
        table = class_shares(fit.result, population, interval=0.95)
        table = table.sort_values("estimate", ascending=False)
        yield html.tag("h3", f"Shares in the population {population}")
        size = (7, 1.4 + 0.22 * len(table))
        yield html.picture(partial(plots.shares, fit.result, population), "Class shares", size)
        columns = {"Class": table.index, "Share": table["estimate"].map(partial(number, digits=3))}
        columns["95% interval"] = html.intervals(table, 3)
        yield html.folded("As a table", html.table(pd.DataFrame(columns)))
    if counts := unlabelled_counts(fit):
        rows, sure, unsure = counts
        yield html.tag(
            "p",
            f"Of {rows:,} unlabelled rows, {sure:,} have a class with probability above 0.9, and "
            f"{unsure:,} have none above 0.5. {ORTHANT_NOTE}",
        )
