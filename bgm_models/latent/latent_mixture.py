"""A mixture of latent Gaussian models with one graph, for assigning rows to classes."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bgm_models import names
from bgm_models.description import Description, Members
from bgm_models.errors import InputError, Keyword, input_warnings, listing
from bgm_models.inputs.groups import Membership, read_memberships, require_members, without_totals
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.latent import class_priors
from bgm_models.latent.answers import Answers, read_answers
from bgm_models.latent.drift import anchors
from bgm_models.latent.marginals import (
    doubt_mirrored,
    labelled_marginals,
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
from bgm_models.latent.new_site import NewSite, add_shifts, is_new_site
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
    labels : column name, or one value a row, optional
        Missing (or "NA", "unknown" and the like) for a row whose class is not known, unless
        ``marginals`` has a class of that name.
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
        weighs as much as one row for each class. Default: equal, or for a new site those of
        the labelled rows.
    certain : list of yes/no columns, optional
        Those, such as sex, in which a marginal of 0 or 1 is taken at its word: an answer against
        it rules the class out. Default: age, sex and injury in a WHO file, or else none.
    new_site : bool, optional
        Allow for interviews that differ from those behind the marginals or the labels. Each
        population's means are shifted, and classes without labels are held near their marginals.
        As an approximation, which the result's notes name, the shares count for less the further
        the answers are from any blend of the classes. By default it is on if no row is labelled,
        or none in one of the ``populations`` given, unless ``marginal_sd`` is.

    Returns
    -------
    pm.Model
        With the variables of `latent_ggm`, ``mu`` by ``class``, and ``share`` by ``population``
        and ``class``. For a new site it also has ``shift``, ``shift_sd`` and ``apparent_share``.
        Read the classes with `class_probabilities` and `class_shares`.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> marks = datasets.exam_marks()
    >>> latent_mixture(marks >= 40, labels=["a", "b", None, None] * 22).free_RVs
    [graph, correlation, marginal_variance, mu, share]
    """
    prior = read_prior(prior, CorrelationPrior, SpikeSlabCorrelation(), "latent_mixture")
    frame, (classes, groups) = read_memberships(data, labels=labels, populations=populations)
    answers = read_answers(frame, marginals, kinds, distributions, as_given)
    mixed, table = answers.mixed, answers.mixed.table
    classes, given = _read_classes(without_totals(classes, table), marginals, answers)
    doubts = [*classes.doubts(), *groups.doubts()]
    if populations is None:
        groups = Membership(BY_LABEL, (classes.member < 0).astype(int))
    groups = require_members(table, groups, "population")
    label, population = table.used(classes.member), table.used(groups.member)

    certain = class_priors.read_certain(certain, answers, marginals is not None)
    exclusions = class_priors.find_exclusions(certain, given, mixed)
    possible = class_priors.possible_for_labels(mixed, exclusions, label, len(given))

    known = moved_inside(given, mixed, answers.columns if answers.reading else certain)
    if not answers.reading:
        doubts += doubt_mirrored(known, mixed)
    site, variance_prior = None, USUAL_VARIANCE
    if is_new_site(new_site, label, population, populations is not None, marginal_sd):
        reference = labelled_marginals(mixed, label, len(given)) if marginals is None else known
        site = NewSite.of(mixed, reference, label, population)
    if site and marginals is not None:
        known, variance_prior = site.soften(known, mixed, certain), site.variance_prior()
    else:
        doubts += _doubt_fixed_columns(mixed, label, len(given))
    ask(doubts, as_given)
    usual = class_priors.read_prior_shares(prior_shares, classes.labels)
    if site and prior_shares is None:
        usual += site.counts[:, :-1].sum(axis=0)
    concentration = class_priors.concentrations(usual, possible, population)

    coords = {names.ROW: table.rows, names.CLASS: classes.labels, names.POPULATION: groups.labels}
    with pm.Model(coords=coords, model=None) as model:
        correlation = prior.build(table.nodes)
        mu = latent_means(mixed, known, marginal_sd, standardize, classes.labels, variance_prior)
        if site:
            share, shift = site.add_shares(concentration), add_shifts(mixed, population)
        else:
            dims = names.POPULATION, names.CLASS
            share, shift = gibbs_variable(pm.Dirichlet, names.SHARE, concentration, dims=dims), None
        observe_rows(mixed, correlation, mu, Classes(share, possible, label, population, shift))
        Description(
            "latent_mixture",
            notes=(site.notes() if site else []) + answers.notes(),
            settings=settings_of(given, marginal_sd, standardize, classes.labels),
            classes=Members(classes.labels, classes.member[table.span].tolist(), classes.column),
            populations=Members(groups.labels, groups.member[table.span].tolist(), groups.column),
            new_site=site is not None,
            exclusions=exclusions,
            prior_shares=[] if prior_shares is None else usual.tolist(),
            unasked=answers.unasked,
            interviews=answers.reading or (),
            account=mixed.account().plus(classes.lines("class") + groups.lines("population")),
            **mixed.facts(),
            **({} if marginals is None else anchors(to_latent(known, mixed), mixed)),
        ).write()
    return model


def _read_classes(
    given: Membership, marginals: Any, answers: Answers
) -> tuple[Membership, np.ndarray]:
    """Return the rows' classes among all that the labels or the marginals name, and the table."""
    if marginals is None:
        given = given.without_unknown()
        if len(np.setdiff1d(given.member, -1)) < 2:
            raise InputError(
                "Nothing tells the classes apart. Give labels= with rows of two classes or more, "
                "or marginals= with a line for each class."
            )
        return given, np.tile(pooled_marginals(answers.mixed), (len(given.labels), 1))
    table = marginals_frame(marginals, answers.mixed, answers.columns)
    given = given.without_unknown(plain_labels(table.index))
    if not has_labels(table.index) and len(table) == len(given.labels):
        table.index = pd.Index(given.labels)
    table = table.set_axis(list(unique_labels(table.index, "class"))).sort_index()
    cure = "Give marginals the classes as its index, with a line of NaN where nothing is known."
    classes = given.among(table.index.tolist(), "class", cure)
    if len(table) < 2:
        raise InputError("marginals needs a line for each class. For one class use latent_ggm.")
    return classes, table.to_numpy()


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
