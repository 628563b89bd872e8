"""Gaussian graphical models for several groups at once."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings, listing
from bgm_models.groups.inputs import read_grouped_table
from bgm_models.inputs.wild import without_wild_cells
from bgm_models.priors.base import read_prior
from bgm_models.priors.joint import FusedLasso, JointPrior
from custom_steps import FlatMean
from custom_steps.gaussian.distributions import GroupedNormal


@input_warnings()
def joint_ggm(
    data: Any,
    groups: Any,
    prior: JointPrior | None = None,
    *,
    standardize: bool = True,
    as_given: bool = False,
) -> pm.Model:
    """Build a model in which each group has its own mean and precision, and they share a graph.

    Parameters
    ----------
    data : table
        As for `ggm`. Cells may be missing at random, and groups may differ in size. A cell
        far beyond all others of its column counts as missing, as `describe_data` says.
    groups : column name, or one value a row
    prior : priors.FusedLasso or priors.GroupLasso, optional
        Default: ``FusedLasso()``.
    standardize : bool
        Let the prior act on columns divided by their pooled standard deviation within groups.
        All groups share that scale, so that their precisions can be compared.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``difference``, and ``precision`` and ``mu`` by ``group``.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> joint_ggm(datasets.exam_marks(), groups=["a", "b"] * 44).free_RVs
    [graph, difference, precision, mu]
    """
    prior = read_prior(prior, JointPrior, FusedLasso(), "joint_ggm")
    table, labels, all_members = read_grouped_table(data, groups, as_given)
    member = table.used(all_members)
    medians = pd.DataFrame(table.values).groupby(member).transform("median").to_numpy()
    table = without_wild_cells(table, table.values - medians)
    means = np.array([np.nanmean(table.values[member == g], axis=0) for g in range(len(labels))])
    residuals = table.values - means[member]
    freedom = (~np.isnan(residuals)).sum(axis=0) - len(labels)
    spread = np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(freedom, 1))
    if flat := np.flatnonzero(spread <= 1e-9 * np.nanstd(table.values, axis=0)).tolist():
        raise InputError(
            f"Column {listing(table.nodes[j] for j in flat)} does not vary within any group. Drop "
            "it; if it holds the groups, pass its name as groups=."
        )
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, labels)
        mu = FlatMean(names.MU, means, dims=(names.GROUP, names.NODE))
        GroupedNormal(
            names.Y,
            mu,
            precision,
            scale=pm.Data(
                names.COLUMN_SCALE, spread if standardize else np.ones(len(spread)), dims=names.NODE
            ),
            member=member,
            observed=pt.constant(table.values),  # as a constant, so that PyMC leaves NaN alone
            dims=(names.ROW, names.NODE),
        )
        member = all_members[table.span].tolist()
        Description(
            "joint_ggm", groups=labels, member=member, account=table.account, **table.facts()
        ).write()
    return model


def joint_again(table: Any, prior: Any, fitted: Description, standardize: bool) -> pm.Model:
    """Build the model of a mode from the values that it carries."""
    member = np.delete(fitted.member, [position for position, _ in fitted.empty_rows])
    return joint_ggm(table, member.tolist(), prior, standardize=standardize, as_given=True)
