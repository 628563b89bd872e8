"""The part of a report on shared and differential edges."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.groups import plots
from bgm_models.groups.differences import find_differences
from bgm_models.results import html
from bgm_models.results.comparison import rows_of
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.permutation import permutation_p_value
from bgm_models.results.plots.painting import figure_size
from bgm_models.results.several import read_several

MOST_TESTED = 60  # nodes; the test's time grows with their cube


def groups_section(fit: Fit) -> Iterator[str]:
    """Yield the picture and the table of the differences."""
    if not fit.has(names.PRECISION):
        return
    yield html.tag("h2", "Shared and differential edges")
    if not fit.is_mode and len(fit.nodes) <= MOST_TESTED:
        p_value = permutation_p_value(
            rows_of(read_several(fit.result)), 999, np.random.default_rng(0)
        )
        yield html.tag(
            "p",
            "A permutation test that all groups have the same partial correlations gives "
            f"p = {p_value:.3f}. bgm.compare_networks gives each difference with its interval.",
        )
    size = figure_size(len(fit.nodes))
    yield html.picture(partial(plots.differences, fit.result), "Differential edges", size)
    edges, remark = find_differences(fit)
    if remark:
        yield html.tag("p", remark)
    edges = edges.head(MOST_ROWS)
    columns = {
        "Edge": edges.index,
        "Kind": edges["kind"],
        "Probability that it differs": edges["differs"].map(number),
    }
    for label in fit.groups:
        correlations = edges[f"partial_correlation[{label}]"]
        columns[f"Partial correlation in {label}"] = correlations.map(number)
    yield html.ranked_table(pd.DataFrame(columns))
