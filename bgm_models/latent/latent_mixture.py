"""A mixture of latent Gaussian models with one graph, for assigning rows to classes."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.description import Description, Members
from bgm_models.errors import InputError, Keyword, input_warnings, listing
from bgm_models.inputs.groups import Membership, require_members
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.latent import class_priors
from bgm_models.latent.answers import Answers, read_answers
from bgm_models.latent.drift import anchors
from bgm_models.latent.guards import Guards
from bgm_models.latent.labels import Labels, read_labels
from bgm_models.latent.marginals import (
    doubt_mirrored,
    marginals_frame,
    moved_inside,
    pooled_marginals,
    to_latent,
)
from bgm_models.latent.margins import (
    USUAL_VARIANCE,
    Classes,
    latent_means,
    observe_rows,
    settings_of,
)
from bgm_models.latent.mixed import MixedTable
from bgm_models.latent.new_site import Sites, add_shifts, require_switch
from bgm_models.latent.trust import add_shares
from bgm_models.priors.base import read_prior
from bgm_models.priors.correlation import CorrelationPrior, SpikeSlabCorrelation
from custom_steps.core.wiring import gibbs_variable

BY_LABEL = ("labelled", "unlabelled")


@input_warnings()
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
    prior_shares: Any = None,
    certain: Any = None,
    new_site: bool | None = None,
    as_given: bool = False,
) -> pm.Model:
    """Build a `latent_ggm` in which each class has its own means, and classes may be unknown.

    Parameters
    ----------
    data : table
        As for `latent_ggm`, but a column may be all yes, all no or never answered, and one that is
        skewed and often 0 is read as a ``"duration"``. With the marginals of `read_probbase`, it
        is a WHO file of interviews.
    labels : column name, one value a row, or a table of probabilities, optional
        Missing (or "NA", "unknown" and the like) for a row whose class is not known, unless
        ``marginals`` has a class of that name. A table has a column for each class, and rows that
        add up to 1 or are empty. Among the classes that a row allows, its answers count too.
    prior, standardize, kinds, distributions, as_given
        As for `latent_ggm`.
    marginals : DataFrame, optional
        One line for each class, as `class_marginals` or `read_probbase` makes it. Without it, each
        class's means are shrunk towards the pooled ones, and labels are needed.
    marginal_sd : float or dict, optional
        The prior sd of the latent means around the marginals, for all classes or by class.
        Default: learn it for each class.
    populations : column name, or one value a row, optional
        Each population has its own class shares. By default the labelled rows are one population,
        and the unlabelled rows another.
    prior_shares : dict or Series, optional
        The classes' expected shares, in any unit. They are the mean of a Dirichlet prior that
        weighs as much as one row for each class. Default: those of the labelled rows, or in the
        thesis's model equal.
    certain : list of yes/no columns, optional
        Those, such as sex, in which a marginal of 0 or 1 is taken at its word: an answer against
        it rules the class out. Default: age, sex and injury in a WHO file, or else none.
    new_site : bool, optional
        True allows for interviews that differ from those behind the marginals or the labels: each
        population's means are shifted, and classes without labels are held near their marginals.
        By default that is on if no row is labelled, or none in one of the ``populations`` given, or
        the unlabelled rows' answers are clearly unlike the others', unless ``marginal_sd`` is
        given.

        False gives the thesis's model. Otherwise there are approximations, which the result's notes
        name. The shares' intervals allow for the model's error, labelled rows train a regression
        that is pooled with the mixture, and an InterVA table holds each death near its own causes.

    Returns
    -------
    pm.Model
        With the variables of `latent_ggm`, ``mu`` by ``class``, and ``share`` by ``population``
        and ``class``. The unlabelled rows' classes are drawn from ``apparent_share``, unless it is
        the thesis's model. For a new site it also has ``shift`` and ``shift_sd``.
        Read the classes with `class_probabilities` and `class_shares`.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> marks = datasets.exam_marks()
    >>> latent_mixture(marks >= 40, labels=["a", "b", None, None] * 22).free_RVs
    [graph, correlation, marginal_variance, mu, apparent_share, share]
    """
    prior = read_prior(prior, CorrelationPrior, SpikeSlabCorrelation(), "latent_mixture")
    require_switch(new_site)
    frame, read, groups = read_labels(data, labels, populations)
    answers = read_answers(frame, marginals, kinds, distributions, as_given)
    mixed, table = answers.mixed, answers.mixed.table
    read, given = _read_classes(read, marginals, answers)
    classes, chances = read.classes, read.probabilities()
    doubts = [*classes.doubts(), *groups.doubts()]
    if populations is None:
        groups = Membership(BY_LABEL, np.where(chances.any(axis=1), 0, 1))
    groups = require_members(table, groups, "population")
    label, population, chances = map(table.used, (classes.member, groups.member, chances))

    certain = class_priors.read_certain(certain, answers, marginals is not None)
    exclusions = class_priors.find_exclusions(certain, given, mixed)
    possible = class_priors.possible_for_labels(mixed, exclusions, chances)
    known = moved_inside(given, mixed, answers.columns if answers.reading else certain)
    if not answers.reading:
        doubts += doubt_mirrored(known, mixed)

    as_in_thesis, named = new_site is not None and not new_site, populations is not None
    outside = None if marginals is None else known
    sites = Sites.of(mixed, outside, chances, population, named)
    shifted = sites.shifted and marginal_sd is None if new_site is None else bool(new_site)
    sites, held = sites._replace(shifted=shifted), shifted and marginals is not None
    ask([*doubts, *(() if held else _doubt_fixed_columns(mixed, label, len(given)))], as_given)
    usual = class_priors.read_prior_shares(prior_shares, classes.labels)
    if prior_shares is None and not as_in_thesis and (shifted or sites.unlabelled.any()):
        usual += sites.labelled.sum(axis=0)
    concentration = class_priors.concentrations(usual, possible, population)
    guards = Guards(possible)
    if not as_in_thesis:
        guards = Guards.of(answers, outside, chances, population, possible, sites)
    weights = np.where(chances.any(axis=1, keepdims=True), chances, guards.weights)
    known = sites.soften(known, mixed, certain) if held else known
    variance_prior = sites.variance_prior() if held else USUAL_VARIANCE

    coords = {names.ROW: table.rows, names.CLASS: classes.labels, names.POPULATION: groups.labels}
    with pm.Model(coords=coords, model=None) as model:
        correlation = prior.build(table.nodes)
        mu = latent_means(mixed, known, marginal_sd, standardize, classes.labels, variance_prior)
        if guards.trusts:
            share = add_shares(concentration, sites, guards.trusts, bool(answers.reading))
        else:
            dims = names.POPULATION, names.CLASS
            share = gibbs_variable(pm.Dirichlet, names.SHARE, concentration, dims=dims)
        shift = add_shifts(mixed, population) if shifted else None
        observe_rows(mixed, correlation, mu, Classes(share, weights, label, population, shift))
        Description(
            "latent_mixture",
            notes=[*guards.notes, *answers.notes()],
            settings=settings_of(given, marginal_sd, standardize, classes.labels),
            classes=Members(classes.labels, classes.member[table.span].tolist(), classes.column),
            split_labels=read.split_facts(table),
            populations=Members(groups.labels, groups.member[table.span].tolist(), groups.column),
            new_site=shifted,
            overlap=guards.overlap,
            pool=guards.pool.facts() if guards.pool else (),
            exclusions=exclusions,
            prior_shares=[] if prior_shares is None else usual.tolist(),
            unasked=answers.unasked,
            interviews=answers.reading or (),
            account=mixed.account().plus(classes.lines("class") + groups.lines("population")),
            **mixed.facts(),
            **({} if marginals is None else anchors(to_latent(known, mixed), mixed)),
        ).write()
    return model


def _read_classes(read: Labels, marginals: Any, answers: Answers) -> tuple[Labels, np.ndarray]:
    """Return the labels among all classes that they or the marginals name, and the marginals."""
    if marginals is None:
        read = read.named(answers.mixed.table)
        if read.probabilities().any(axis=0).sum() < 2:
            raise InputError(
                "Nothing tells the classes apart. Give labels= with rows of two classes or more, "
                "or marginals= with a line for each class."
            )
        return read, np.tile(pooled_marginals(answers.mixed), (len(read.classes.labels), 1))
    table = marginals_frame(marginals, answers.mixed, answers.columns)
    read = read.named(answers.mixed.table, plain_labels(table.index))
    if not has_labels(table.index) and len(table) == len(read.classes.labels):
        table.index = pd.Index(read.classes.labels)
    table = table.set_axis(list(unique_labels(table.index, "class"))).sort_index()
    cure = "Give marginals the classes as its index, with a line of NaN where nothing is known."
    read = read.among(table.index.tolist(), cure)
    if len(table) < 2:
        raise InputError("marginals needs a line for each class. For one class use latent_ggm.")
    return read, table.to_numpy()


def _doubt_fixed_columns(mixed: MixedTable, member: np.ndarray, classes: int) -> Doubts:
    """Ask about the continuous columns that could have one value in each class.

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
        yield InputError(
            f"Column {listing(fixed)} is read as continuous, but could be constant within every "
            "class, so its standard deviation may shrink to zero. Drop it, or make it ordinal "
            "with ",
            Keyword("kinds", dict.fromkeys(fixed, "ordinal")),
            ".",
        )
