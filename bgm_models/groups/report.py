"""The part of a report on shared and differential edges."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from bgm_models import names
from bgm_models.groups import plots
from bgm_models.groups.differences import find_differences
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number


def groups_section(fit: Fit) -> Iterator[str]:
    """Yield the picture and the table of the differences."""
    if not fit.has(names.PRECISION):
        return
    yield html.tag("h2", "Shared and differential edges")
    yield html.picture(
        partial(plots.differences, fit.result), "Shared and differential edges", (7, 5.5)
    )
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
