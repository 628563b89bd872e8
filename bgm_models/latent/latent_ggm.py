"""The latent Gaussian graphical model, with informative marginals."""

from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings
from bgm_models.inputs.questions import ask
from bgm_models.inputs.samples import doubt_sample
from bgm_models.inputs.tables import as_table
from bgm_models.latent.marginals import doubt_mirrored, marginals_frame, moved_inside
from bgm_models.latent.margins import Classes, latent_means, observe_rows, settings_of
from bgm_models.latent.mixed import read_mixed
from bgm_models.priors.base import read_prior
from bgm_models.priors.correlation import CorrelationPrior, SpikeSlabCorrelation


@input_warnings()
def latent_ggm(
    data: Any,
    prior: CorrelationPrior | None = None,
    *,
    marginals: Any = None,
    marginal_sd: float | None = None,
    standardize: bool = True,
    kinds: Any = None,
    distributions: Any = None,
    as_given: bool = False,
) -> pm.Model:
    """Build a graphical model for binary, ordinal and continuous columns with known marginals.

    Each row has latent values N(mu, sigma R sigma). A continuous column shows its value, a binary
    one whether it exceeds 0, and an ordinal one which learned cuts it lies between.

    Parameters
    ----------
    data : table
        Cells may be missing at random. One far beyond all others of a continuous column counts as
        missing, as `describe_data` says.
    prior : priors.SpikeSlabCorrelation or priors.MarginalUniform, optional
        Default: ``SpikeSlabCorrelation()``.
    marginals : dict, Series or list, optional
        For every column the probability of a yes (for an ordinal one, of a level above the
        lowest), its mean if it is continuous, or NaN if that is unknown.
    marginal_sd : float, optional
        The prior sd of each latent mean around its marginal. Default: learn it.
    standardize : bool
        For a continuous column, measure ``marginal_sd`` in its standard deviations.
    kinds : dict, optional
        ``"binary"``, ``"ordinal"``, ``"continuous"`` or ``"duration"`` (skewed and often 0), for
        some columns. By default two values are binary; ordered categories, and whole numbers with
        up to seven values, are ordinal.
    distributions : dict, optional
        Known SciPy distributions of some continuous columns. Such a column is replaced by its
        normal scores, to which its marginal then refers.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``correlation`` and ``mu``, and where they apply ``sigma``, ``level_width``
        (between two cuts) and ``marginal_sd``. The latent values are not stored, and the model
        has no log density to evaluate.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> passed = datasets.exam_marks() >= 40
    >>> latent_ggm(passed, marginals=[0.5, 0.8, 0.9, 0.7, 0.5], marginal_sd=0.3).free_RVs
    [graph, correlation, mu]
    """
    prior = read_prior(prior, CorrelationPrior, SpikeSlabCorrelation(), "latent_ggm")
    table = as_table(data, doubt_sample, as_given=as_given)
    mixed = read_mixed(table, kinds, distributions).without_wild_cells()
    known = np.full((1, len(table.nodes)), np.nan)
    if marginals is not None:
        known = marginals_frame(marginals, mixed, table.nodes).to_numpy()
    if len(known) != 1:
        raise InputError("latent_ggm takes one marginal a column. For classes use latent_mixture.")
    inside = moved_inside(known, mixed)
    ask(doubt_mirrored(inside, mixed), as_given)
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        correlation = prior.build(table.nodes)
        mu = latent_means(mixed, inside, marginal_sd, standardize)
        observe_rows(mixed, correlation, mu, Classes.single(len(table.rows)))
        settings = settings_of(known, marginal_sd, standardize, None)
        Description(
            "latent_ggm", settings=settings, account=mixed.account(), **mixed.facts()
        ).write()
    return model
