"""The prior of the lags, and their summary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_fraction
from bgm_models.inputs.labels import choose_label
from bgm_models.names import Label
from bgm_models.priors.adaptive_slab import SIZE_WEIGHTS
from bgm_models.priors.base import EdgeKind, Prior, declare, matrix_dims
from bgm_models.priors.graph import Weights, log_graphs_by_size
from bgm_models.results.fit import fit_of, read_fit
from bgm_models.results.intervals import summarise_sparse
from custom_steps import Graph, ScaleParameter
from custom_steps.core.parameters import Shares
from custom_steps.temporal.distributions import Lags

OWN_SD = 0.5
USUAL_SIZE = 0.25  # at most, of a lag between two variables; the slab's other parts reach further


@dataclass(frozen=True)
class LagSlab(Prior):
    """Exact zeros at a uniform rate, and the slab of `AdaptiveSlab` with either sign as likely."""

    in_words = "a spike-and-slab prior with exact zeros, whose slab learns the lags' sizes"
    edge_kind = EdgeKind(
        names.COEFFICIENT,
        "coefficient",
        "lag coefficient",
        "Lag",
        directed=True,
        table="lag_coefficients",
        if_present=True,
    )

    smallest: float

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Make every number of edges equally likely."""
        return Weights.by_size(-log_graphs_by_size(len(nodes) * (len(nodes) - 1)), None)

    def learned_edge_rate(self, edges: float, pairs: int) -> float:
        """Return the posterior mean of the rate."""
        return (edges + 1) / (pairs + 2)

    def build(self, nodes: Sequence[Label]) -> Any:
        """Add the graph, the slab and the average lags to the model in context."""
        lag, weights = names.LAG, np.array(list(SIZE_WEIGHTS.values()))
        least, largest = self.smallest, max(USUAL_SIZE, 1.3 * self.smallest)
        declare(self, nodes, lag, [])
        pm.modelcontext(None).add_coord(lag + names.SIZE, list(SIZE_WEIGHTS))
        return Lags(
            lag + names.COEFFICIENT,
            Graph(lag + names.GRAPH, *self.graph_weights(nodes), dims=lag + names.EDGE),
            ScaleParameter(lag + names.EDGE_SIZE, least, largest, (least + largest) / 2),
            Shares(lag + names.SIZE_SHARE, weights, dims=lag + names.SIZE),
            np.full(len(nodes), OWN_SD),
            dims=matrix_dims(lag),
        )


def lag_coefficients(
    result: Any, person: Any = None, *, interval: float | None = None
) -> pd.DataFrame:
    """Return how each variable predicts each variable at the next moment, given all the others.

    A coefficient is the change in the later variable, if the earlier one is a standard deviation
    above the person's own mean. All people have the same units, which are the variables' standard
    deviations within people. The mean is over graphs too, so an unlikely lag is shrunk towards 0.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `graphical_var`
    person : optional
        Whose lags. Default: the average of the population.
    interval : float, optional
        Instead, return a line for each lag, with an interval of at least this probability. It has
        that too if the lag is known not to be 0, so it says how large an unproven lag may be.

    Returns
    -------
    DataFrame
        With rows *from* and columns *to*, and each variable's own lag on the diagonal. With
        ``interval``, it has ``from``, ``to``, ``coefficient``, ``lower`` and ``upper``.

    Examples
    --------
    >>> bool(lag_coefficients(diary_result).loc["stress", "worry"] > 0.1)
    True
    """
    fit_of(result, "graphical_var", "lag_coefficients")
    fit = read_fit(result, names.LAG + names.GRAPH)
    if person is None:
        draws = fit.pooled(names.COEFFICIENT)
    elif fit.description.people == 1:
        raise InputError("The model has one person, so leave out person=.")
    else:
        fit.require_rows()
        people = list(fit.layout.labels[names.PERSON])
        place = people.index(choose_label(person, "person", people))
        draws = fit.whole().pooled(names.PERSON_LAG, {names.PERSON: place})
    if interval is None:
        return fit.square(draws.mean(axis=0)).rename_axis(index="from", columns="to")
    require_fraction(interval, "interval")
    ends = pd.MultiIndex.from_product([fit.nodes] * 2, names=["from", "to"])
    columns = summarise_sparse(draws.reshape(len(draws), -1), interval, names.COEFFICIENT)
    return fit.annotate(pd.DataFrame(columns, ends).reset_index(), interval=interval)
