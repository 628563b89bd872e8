"""How the verdicts on the edges change with the prior."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.results.edge_odds import ABSENT, PRESENT, all_verdicts
from bgm_models.results.edges import pair_table
from bgm_models.results.several import pairs_like, read_several

AGREEMENTS = "reversed", "weakened", "same"


def prior_sensitivity(results: Any, var: str = names.GRAPH) -> pd.DataFrame:
    """Return each edge's ``evidence`` under several priors, those that change most first.

    Parameters
    ----------
    results : dict
        From a prior's name to its result, all for the same data. `sample` takes a dict of models.
    var : str
        The graph, where a model has several.

    Returns
    -------
    DataFrame
        By edge: ``evidence[name]`` and ``probability[name]`` for each prior, and the ``verdict``.
        That is ``"same"`` under all, ``"weakened"`` if some prior leaves it undecided and another
        does not, or ``"reversed"`` if it is present under one and absent under another.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, priors, sample
    >>> choices = {"adaptive": priors.AdaptiveSlab(), "G-Wishart": priors.GWishart()}
    >>> models = {name: ggm(datasets.exam_marks(), prior) for name, prior in choices.items()}
    >>> fits = sample(models, draws=300, random_seed=1, progressbar=False)
    >>> prior_sensitivity(fits).loc["algebra -- analysis", "verdict"]
    'same'
    """
    fits = read_several(results, var)
    first = next(iter(fits.values()))
    if len({id(fit.result) for fit in fits.values()}) < 2:
        raise InputError(
            "prior_sensitivity takes a dict of two results or more, as from bgm.sample({name: "
            "bgm.ggm(data, prior) for name, prior in choices.items()})."
        )
    if len({fit.description.rows for fit in fits.values()}) > 1:
        raise InputError(
            "The results are of different rows. To compare those, use compare_networks."
        )
    evidence, probabilities = {}, {}
    for label, fit in fits.items():
        pairs = pairs_like(fit, first.nodes)
        evidence[f"evidence[{label}]"] = all_verdicts(fit)[pairs]
        probabilities[f"probability[{label}]"] = fit.probabilities()[pairs]
    found = np.array(list(evidence.values()))
    opposed = (found == PRESENT).any(axis=0) & (found == ABSENT).any(axis=0)
    agreement = np.select([opposed, (found != found[0]).any(axis=0)], [0, 1], 2)
    columns = {"verdict": np.array(AGREEMENTS)[agreement], **evidence, **probabilities}
    table = pair_table(first, np.arange(len(agreement)), columns)
    table = table.iloc[np.lexsort([-np.ptp(list(probabilities.values()), axis=0), agreement])]
    table.attrs["notes"] = list(dict.fromkeys(x for fit in fits.values() for x in fit.notes))
    return table
