"""Which edges several groups share, and on which they differ."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.inputs.arguments import require_fraction
from bgm_models.results.edges import pair_table
from bgm_models.results.fit import fit_of
from bgm_models.results.matrices import partial_correlation_draws

SURE = 0.975


def differential_edges(result: Any, threshold: float = 0.5, *, gap: float = 0.01) -> pd.DataFrame:
    """Return the edges of a `joint_ggm`, each marked as shared or differential.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    threshold : float
        List the edges that are more probable than this.
    gap : float
        The least difference that counts between two groups' entries of the precision, on the
        scale at which the prior acts. The default is the thesis's.

    Returns
    -------
    DataFrame
        The differential edges first. ``probability`` is that of the edge; ``differs`` is the
        probability that the group with the highest entry exceeds the one with the lowest by
        ``gap`` (0 or 1 at a mode); ``kind`` is ``"differential"`` where that is at least 0.975,
        and otherwise ``"shared"``. Each group's mean partial correlation follows.

    Examples
    --------
    >>> from bgm_models import datasets, find_mode, joint_ggm
    >>> mode = find_mode(joint_ggm(datasets.exam_marks(), groups=["a", "b"] * 44))
    >>> differential_edges(mode).columns[2:].tolist()
    ['probability', 'differs', 'kind', 'partial_correlation[a]', 'partial_correlation[b]']
    """
    require_fraction(threshold, "threshold")
    fit = fit_of(result, "joint_ggm", "differential_edges")
    probability = fit.probabilities()
    pairs = np.flatnonzero(probability > threshold)
    i, j = (ends[pairs] for ends in np.triu_indices(len(fit.nodes), 1))
    entries, each = fit.pooled(names.PRECISION)[:, :, i, j], np.arange(len(pairs))
    means = entries.mean(axis=0)
    gaps = entries[:, means.argmax(axis=0), each] - entries[:, means.argmin(axis=0), each]
    differs = (gaps > gap).mean(axis=0)
    columns = {"probability": probability[pairs], "differs": differs}
    columns["kind"] = np.where(differs >= SURE, "differential", "shared")
    for label in fit.groups:
        parts = partial_correlation_draws(fit.within(label), pairs)
        columns[f"partial_correlation[{label}]"] = np.concatenate([x.mean(axis=0) for x in parts])
    table = pair_table(fit, pairs, columns).sort_values(["differs", "probability"], ascending=False)
    return fit.annotate(table)
