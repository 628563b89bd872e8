"""The part of a report on a Markov random field."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from bgm_models import names
from bgm_models.discrete.checks import SIZE, draw_sums, sum_score_check
from bgm_models.results import html
from bgm_models.results.fit import Fit
from bgm_models.results.kept import kept

LEVEL = 0.05
MEANING = (
    "An edge joins two items that are still related when all the other answers are held fixed. "
    "Its log odds ratio says how much one step up in one item, such as from no to yes, raises the "
    "log odds of a step up in the other."
)


@kept
def checked_sums(fit: Fit) -> dict[str, Any] | None:
    """Return the columns and the attributes of the check, if the result has all parameters."""
    if not (fit.has_weights and fit.has(names.THRESHOLD)):
        return None
    table = sum_score_check(fit.result)
    return {"columns": table.to_dict("list"), "attrs": table.attrs}


def sums_section(fit: Fit) -> Iterator[str]:
    """Yield the predictive check."""
    if (check := checked_sums(fit)) is None:
        return
    table = pd.DataFrame(check["columns"])
    table.attrs = check["attrs"]
    verdict = (
        "So edges between pairs do not explain all of the answers. A mixture of populations, or "
        "people who give one answer throughout, would do that."
        if table.attrs["p_value"] < LEVEL
        else "So the check finds no fault."
    )
    yield html.tag("h2", "Does the network predict the sum score?")
    yield html.picture(partial(draw_sums, table), "The sum scores", SIZE)
    yield html.tag(
        "p",
        "The sum score counts a row's steps above each item's lowest level. The model fits only "
        "its mean and its variance, and predicts the rest. A new table from the model would fit "
        f"worse with the probability {table.attrs['p_value']:.2f}. {verdict}",
    )


def field_methods(fit: Fit) -> Iterator[str]:
    """Yield what a paper should say of the likelihood."""
    yield "We used the full likelihood, and no pseudolikelihood."
    yield from fit.notes or ["Its normalising constant was found exactly, by enumeration."]
