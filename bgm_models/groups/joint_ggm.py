"""Gaussian graphical models for several groups at once."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings, listing
from bgm_models.groups.inputs import doubt_constants, require_groups
from bgm_models.inputs.arguments import require_choice
from bgm_models.priors.adaptive_slab import AdaptiveSlab
from bgm_models.priors.base import read_prior
from bgm_models.priors.joint import GroupData, JointPrior
from bgm_models.priors.joint_slab import JointSlab
from bgm_models.rows.calibration import calibrate
from bgm_models.rows.normal import add_normal_rows, choose_tails, rough_fits, without_wild
from bgm_models.rows.ranked import add_ranked_rows, calibrate_ranked
from bgm_models.rows.reading import Rows, read_rows


@input_warnings()
def joint_ggm(
    data: Any,
    groups: Any,
    prior: JointPrior | AdaptiveSlab | None = None,
    *,
    copula: bool = False,
    covariates: Any = None,
    clusters: Any = None,
    weights: Any = None,
    robust: bool | None = None,
    standardize: bool = True,
    as_given: bool = False,
) -> pm.Model:
    """Build a model of several groups' networks, which learns where they agree and differ.

    Parameters
    ----------
    data : table
        As for `ggm`. Cells may be missing at random, and groups may differ in size.
    groups : column name, or one value a row
    prior : priors.JointSlab, priors.FusedLasso or priors.GroupLasso, optional
        Default: ``JointSlab()``, which ``AdaptiveSlab`` also stands for here. Only the two lassos
        have a mode.
    copula : bool
        Take any mix of continuous, ordinal, count and binary columns, as `copula_ggm` does. Each
        group has its own margins, so a symptom that is only rarer in one group is no difference.
    covariates : column names, or a table, optional
        As for `ggm`. Each group has its own slopes.
    clusters, weights : optional
        As for `ggm`. A cluster may have rows in several groups, as a person has in several waves.
    robust : bool, optional
        As for `ggm`. Each group has its own degrees of freedom. Under a lasso the rows are normal
        unless this is True.
    standardize : bool
        Let a lasso act on columns divided by their pooled standard deviation within groups. All
        groups share that scale, so that their precisions can be compared.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``difference``, the prior's parameters, and ``precision`` by ``group``.
        Unless it is a copula it has ``mu`` by ``group`` too.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> joint_ggm(datasets.exam_marks(), groups=["a", "b"] * 44)["precision"].type.shape
    (2, 5, 5)
    """
    if isinstance(prior, AdaptiveSlab):
        prior = JointSlab(prior.graph, smallest=prior.smallest)
    joint = read_prior(prior, JointPrior, JointSlab(), "joint_ggm")
    require_choice(copula, "copula", [True, False])
    require_choice(robust, "robust", [None, True, False])
    if copula and (robust or not isinstance(joint, JointSlab)):
        raise InputError(
            "A copula sees only ranks. So it has no use for robust=True, and its precisions have "
            "no scale for a lasso to compare. Leave out robust= and prior=."
        )
    sampling = {"covariates": covariates, "clusters": clusters, "weights": weights}
    manner: dict[str, Any] = {"ranked": True} if copula else {"doubt_groups": doubt_constants}
    manner |= {"as_given": as_given, "wild_cells": robust is not False}
    rows = read_rows(data, groups=groups, **sampling, **manner)
    labels = require_groups(rows).labels
    if not copula:
        rows = rows if robust is False else without_wild(rows)
        # A lasso's mode finder needs normal rows.
        rows, robust = choose_tails(rows, robust if isinstance(joint, JointSlab) else bool(robust))
    calibration = calibrate_ranked(rows) if copula else calibrate(rows)
    add_prior = partial(joint.build, rows.table.nodes, labels)
    with pm.Model(coords={names.ROW: rows.table.rows}, model=None) as model:
        if copula:
            add_ranked_rows(rows, calibration, add_prior(GroupData(calibration.counts)))
        else:
            fits = rough_fits(rows, bool(robust))
            variances, pooled = _variances(rows, [fit.covariance for fit in fits])
            scale = np.sqrt(pooled) if standardize else np.ones(len(pooled))
            precision = add_prior(GroupData(calibration.counts, variances / scale**2))
            add_normal_rows(rows, calibration, fits, bool(robust), precision, scale)
        facts = rows.facts() | calibration.facts
        Description("joint_ggm", copula=bool(copula), robust=bool(robust), **facts).write()
    return model


def _variances(rows: Rows, covariances: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's variances, and the pooled ones, which stand in where a group has none."""
    freedom = np.array([np.sum(~np.isnan(x.table.values), axis=0) - 1 for x in rows.each()])
    own, nodes = np.diagonal(covariances, axis1=1, axis2=2), rows.table.nodes
    pooled = np.sum(own * freedom, axis=0) / np.maximum(freedom.sum(axis=0), 1)
    least = 1e-18 * np.nanvar(rows.table.values, axis=0)
    if flat := np.flatnonzero(pooled <= least).tolist():
        raise InputError(
            f"Column {listing(nodes[j] for j in flat)} does not vary within any group. Drop it; if "
            "it holds the groups, pass its name as groups=."
        )
    return np.where(own > least, own, pooled), pooled


def joint_again(table: Any, prior: Any, fitted: Description, standardize: bool) -> pm.Model:
    """Build the model of a mode from the values that it carries."""
    member = fitted.used_member.tolist()
    return joint_ggm(table, member, prior, standardize=standardize, as_given=True)
