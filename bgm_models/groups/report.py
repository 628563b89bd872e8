"""The part of a report on shared and differential edges."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.groups import plots
from bgm_models.groups.differences import RULE, find_differences
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.kept import kept
from bgm_models.results.permutation import permutation_p_value
from bgm_models.results.plots.painting import figure_size

MOST_TESTED = 60  # nodes; the test's time grows with their cube


def rows_of_group(fit: Fit) -> np.ndarray:
    """Return the rows of the view's group, for the test of `compare_networks`."""
    values = fit.all_rows()[0][np.array(fit.description.member) == fit.chosen_group]
    return values[~np.isnan(values).all(axis=1)]


@kept
def same_networks_p_value(fit: Fit) -> float | None:
    """Return that of the permutation test, if the report has one."""
    if fit.is_mode or len(fit.nodes) > MOST_TESTED:
        return None
    rows = [rows_of_group(fit.within(label)) for label in fit.groups]
    return float(permutation_p_value(rows, 999, np.random.default_rng(0)))


def groups_section(fit: Fit) -> Iterator[str]:
    """Yield the picture and the table of the differences."""
    if not fit.has(names.PRECISION):
        return
    yield html.tag("h2", "Shared and differential edges")
    if (p_value := same_networks_p_value(fit)) is not None:
        yield html.tag(
            "p",
            "A permutation test that all groups have the same partial correlations gives "
            f"p = {p_value:.3f}. bgm.compare_networks gives each difference with its interval.",
        )
    size = figure_size(len(fit.nodes))
    yield html.picture(partial(plots.differences, fit.result), "Differential edges", size)
    yield html.tag("p", RULE)
    edges = find_differences(fit).head(MOST_ROWS)
    columns = {
        "Edge": edges.index,
        "Kind": edges["kind"],
        "Probability that it differs": edges["differs"].map(partial(number, digits=3)),
    }
    for label in fit.groups:
        correlations = edges[f"partial_correlation[{label}]"]
        columns[f"Partial correlation in {label}"] = correlations.map(number)
    yield html.ranked_table(pd.DataFrame(columns))
