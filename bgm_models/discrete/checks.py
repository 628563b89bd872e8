"""A predictive check of the sum score, which the model does not fit by construction.

It matches each item's margin and each pair's covariance, and so the sum's mean and variance. The
rest of the sum's distribution, such as the share of people with no symptom at all, is a prediction.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.fields import FEW_DRAWS, field_draws, implied_answers
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.intervals import summarise
from bgm_models.results.plots.drawing import POSITIVE, axes_or_new
from custom_steps.discrete.items import split_gaps
from custom_steps.discrete.kernels.states import fill_gaps
from custom_steps.discrete.probabilities import each_draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REPLICATES, GAP_SWEEPS = 5, 5  # for each draw
SIZE = 7, 3.6
NOTE = (
    "An approximation: the predictions are from simulated rows. A missing answer is drawn from the "
    "model, so an observed count may be a mean."
)


class Counts(NamedTuple):
    """The number of rows with each sum score, by draw."""

    observed: np.ndarray
    predicted: np.ndarray
    expected: np.ndarray

    @property
    def p_value(self) -> float:
        """How often a new table is further from the expected one (Freeman and Tukey's distance)."""
        observed, predicted, expected = np.sqrt(self)
        own, new = (np.sum((x - expected) ** 2, axis=1) for x in (observed, predicted))
        return float(np.mean(new >= own))


def count_sums(fit: Fit, rng: Generator) -> Counts:
    """Count them in the data and in new tables. An item's lowest level adds 0, the next 1."""
    fit.require_rows()
    (items, fields), (simulated, weights) = field_draws(fit, FEW_DRAWS), implied_answers(fit, rng)
    scores, length = items.scores(fit.read_rows(names.Y)), np.sum(items.sizes - 1) + 1
    filled, gaps = split_gaps(scores)

    def sums(rows: np.ndarray) -> np.ndarray:
        return np.rint(rows.sum(axis=1) + items.middles.sum()).astype(int)

    possible, found = sums(simulated), []
    for field, own in zip(each_draw(fields), weights, strict=True):
        for _ in range(GAP_SWEEPS):
            fill_gaps(field, items.sizes, filled, gaps, rng)
        found.append(
            [np.bincount(sums(filled), minlength=length), np.bincount(possible, own, length)]
        )
    observed, shares = np.repeat(found, REPLICATES, axis=0).swapaxes(0, 1)
    shares /= shares.sum(axis=1, keepdims=True)
    return Counts(observed, rng.multinomial(len(scores), shares), len(scores) * shares)


def sum_score_check(result: Any, *, interval: float = 0.95, random_seed: Any = 0) -> pd.DataFrame:
    """Compare the data's sum scores with those that the fitted network predicts.

    A row's sum score counts the steps of its answers above each item's lowest level, so for yes/no
    items it is the number of times yes. The model fits only its mean and its variance. The
    predictions are an approximation by simulation.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `ising`
    interval : float
        The probability within each equal-tailed predictive interval.
    random_seed : int or Generator

    Returns
    -------
    DataFrame
        By sum score, the ``observed`` number of rows, and the ``predicted`` one with ``lower`` and
        ``upper`` limits. ``attrs["p_value"]`` is the probability that a new table from the model
        would fit worse. Below 0.05, edges between pairs do not explain the answers.

    Examples
    --------
    >>> sum_score_check(symptom_result).attrs["p_value"] > 0.05
    True
    """
    require_fraction(interval, "interval")
    fit = fit_of(result, "ising", "sum_score_check")
    counts = count_sums(fit, np.random.default_rng(random_seed))
    columns = {"observed": counts.observed.mean(axis=0)}
    table = pd.DataFrame(columns | summarise(counts.predicted, interval, "predicted"))
    table = table.rename_axis("sum_score")
    table.attrs = {"interval": interval, "p_value": counts.p_value, "notes": [*fit.notes, NOTE]}
    return table


def draw_sums(table: pd.DataFrame, ax: Any) -> "Figure":
    """Draw a `sum_score_check`."""
    from matplotlib.ticker import MaxNLocator

    shown = table.loc[: table.index[(table["observed"] > 0) | (table["upper"] > 0)][-1]]
    band = f"Predicted, with a {table.attrs['interval']:.0%} interval"
    ax.fill_between(
        shown.index, "lower", "upper", data=shown, color=POSITIVE, alpha=0.2, lw=0, label=""
    )
    ax.plot(shown["predicted"], color=POSITIVE, label=band)
    ax.plot(shown["observed"], "o", color="black", markersize=4, label="Observed")
    ax.set(xlabel="Sum score", ylabel="Rows", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax.figure


def sum_scores(result: Any, *, ax: "Axes | None" = None) -> "Figure":
    """Draw the `sum_score_check` of an `ising`.

    Parameters
    ----------
    result : what ``pm.sample`` returned
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = sum_scores(symptom_result)
    """
    return draw_sums(sum_score_check(result), axes_or_new(ax, SIZE))
