"""A mixture of latent Gaussian models with one graph, for assigning rows to classes."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.groups import Membership, read_memberships, require_members
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.redundancy import warn_if_collinear_rows
from bgm_models.inputs.tables import read_table
from bgm_models.latent.marginals import marginals_frame, pooled_marginals
from bgm_models.latent.margins import latent_means, observe_rows, settings_of
from bgm_models.latent.mixed import MixedTable, read_mixed
from bgm_models.latent.priors import CorrelationPrior, SpikeSlabCorrelation
from bgm_models.priors.base import read_prior
from bgm_models.records import write_record
from custom_steps.core.wiring import gibbs_variable

BY_LABEL = ("labelled", "unlabelled")


def latent_mixture(
    data: Any,
    labels: Any = None,
    prior: CorrelationPrior | None = None,
    *,
    marginals: Any = None,
    marginal_sd: Any = None,
    populations: Any = None,
    standardize: bool = True,
    kinds: Any = None,
    distributions: Any = None,
) -> pm.Model:
    """Build a `latent_ggm` in which each class has its own means, and classes may be unknown.

    Parameters
    ----------
    data : table
        As for `latent_ggm`, but a column may be all yes or all no.
    labels : column name, or one value a row, optional
        Missing (or "NA", "unknown" and the like) for a row whose class is not known, unless
        ``marginals`` has a class of that name.
    prior, standardize, kinds, distributions
        As for `latent_ggm`.
    marginals : DataFrame, optional
        One line for each class, as `class_marginals` makes it. Without it, each class's means
        are shrunk towards the pooled ones, and labels are needed.
    marginal_sd : float or dict, optional
        The prior sd of the latent means around the marginals, for all classes or by class.
        Default: learn it for each class.
    populations : column name, or one value a row, optional
        Each population has its own class shares, with a flat Dirichlet prior. By default the
        labelled rows are one population, and the unlabelled rows another.

    Returns
    -------
    pm.Model
        With the variables of `latent_ggm`, ``mu`` by ``class``, and ``share`` by ``population``
        and ``class``. Read the classes with `class_probabilities` and `class_shares`.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> marks = datasets.exam_marks()
    >>> latent_mixture(marks >= 40, labels=["a", "b", None, None] * 22).free_RVs
    [graph, correlation, marginal_variance, mu, share]
    """
    prior = read_prior(prior, CorrelationPrior, SpikeSlabCorrelation(), "latent_mixture")
    frame, (classes, groups) = read_memberships(data, labels=labels, populations=populations)
    table = read_table(frame, constant_answers=True)
    mixed = read_mixed(table, kinds, distributions)
    # Questionnaires repeat themselves by design, so only the continuous columns are checked.
    continuous = [j for j, variable in enumerate(mixed.variables) if not variable.levels]
    warn_if_collinear_rows(table.values[:, continuous], [table.nodes[j] for j in continuous])
    classes, known = _read_classes(classes, marginals, mixed)
    _warn_if_classes_fix_a_column(mixed, table.used(classes.member), len(classes.labels))
    if populations is None:
        groups = Membership(BY_LABEL, (classes.member < 0).astype(int))
    groups = require_members(table, groups, "population")
    coords = {names.ROW: table.rows, names.CLASS: classes.labels, names.POPULATION: groups.labels}
    with pm.Model(coords=coords, model=None) as model:
        correlation = prior.build(table.nodes)
        mu = latent_means(mixed, known, marginal_sd, standardize, classes.labels)
        flat = np.ones((len(groups.labels), len(classes.labels)))
        share = gibbs_variable(
            pm.Dirichlet, names.SHARE, flat, dims=(names.POPULATION, names.CLASS)
        )
        observe_rows(
            mixed, correlation, mu, share, table.used(classes.member), table.used(groups.member)
        )
        facts: dict[str, Any] = {
            name: [list(m.labels), m.member.tolist(), m.column]
            for name, m in [("classes", classes), ("populations", groups)]
        }
        facts["settings"] = settings_of(known, marginal_sd, standardize, classes.labels)
        write_record(names.DATA_RECORD, {"model": "latent_mixture", **facts, **mixed.facts()})
    return model


def _read_classes(
    given: Membership, marginals: Any, mixed: MixedTable
) -> tuple[Membership, np.ndarray]:
    """Return the rows' classes among all that the labels or the marginals name, and the table."""
    if marginals is None:
        given = given.without_unknown()
        if len(np.setdiff1d(given.member, -1)) < 2:
            raise InputError(
                "Nothing tells the classes apart. Give labels= with rows of two classes or more, "
                "or marginals= with a line for each class."
            )
        return given, np.tile(pooled_marginals(mixed), (len(given.labels), 1))
    table = marginals_frame(marginals, mixed)
    given = given.without_unknown(plain_labels(table.index))
    if not has_labels(table.index) and len(table) == len(given.labels):
        table.index = pd.Index(given.labels)
    table = table.set_axis(list(unique_labels(table.index, "class"))).sort_index()
    cure = "Give marginals the classes as its index, with a line of NaN where nothing is known."
    classes = given.among(table.index.tolist(), "class", cure)
    if len(table) < 2:
        raise InputError("marginals needs a line for each class. For one class use latent_ggm.")
    return classes, table.to_numpy()


def _warn_if_classes_fix_a_column(mixed: MixedTable, member: np.ndarray, classes: int) -> None:
    """Name the continuous columns that could have one value in each class.

    The posterior of such a column's sigma, whose prior is flat, piles up at 0.
    """
    fixed = []
    for variable, column in zip(mixed.variables, mixed.codes.T, strict=True):
        cells = pd.DataFrame({"value": column, "member": member}).dropna()
        labelled = cells[cells["member"] >= 0].drop_duplicates()
        needed = len(labelled) + len(set(cells["value"]) - set(labelled["value"]))
        if not variable.levels and labelled["member"].is_unique and needed <= classes < len(cells):
            fixed.append(variable.name)
    if fixed:
        warn(
            f"Column {listing(fixed)} is read as continuous, but could be constant within every "
            "class, so its standard deviation may shrink to zero. Drop it, or make it ordinal with "
            "kinds=."
        )
