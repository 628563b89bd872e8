"""Which edges several groups share, and on which they differ."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import listing, warn
from bgm_models.inputs.arguments import require_choice, require_fraction
from bgm_models.results.edges import pair_table
from bgm_models.results.fit import Fit, fit_of

SURE = 0.975
WIDER = 1.2  # times the precision of another group's residuals
SPREAD_NOTE = (
    "The edges {edges} are differential, but their partial correlations are not: the groups differ "
    "in spread there, by up to {ratio:.1f} times the standard deviation. To set spread aside, give "
    "differential_edges compare='partial_correlation'."
)


def differential_edges(
    result: Any, threshold: float = 0.5, *, gap: float = 0.01, compare: str = "precision"
) -> pd.DataFrame:
    """Return the edges of a `joint_ggm`, each marked as shared or differential.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    threshold : float
        List the edges that are more probable than this.
    gap : float
        The least difference that counts between two groups' entries of the precision, on the
        scale at which the prior acts. The default is the thesis's.
    compare : "precision" or "partial_correlation"
        Entries of the precision also differ where one group is only more spread out, which draws
        a warning. Partial correlations do not, and ``gap`` then applies to them.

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
    table, remark = find_differences(fit, threshold, gap, compare)
    if remark:
        table.attrs["notes"] = [*fit.notes, remark]
        warn(remark)
    return table


def _differs(draws: np.ndarray, gap: float) -> np.ndarray:
    """Return how often the group that is highest on average exceeds the lowest by ``gap``."""
    means, each = draws.mean(axis=0), np.arange(draws.shape[-1])
    gaps = draws[:, means.argmax(axis=0), each] - draws[:, means.argmin(axis=0), each]
    return (gaps > gap).mean(axis=0)


def find_differences(
    fit: Fit, threshold: float = 0.5, gap: float = 0.01, compare: str = "precision"
) -> tuple[pd.DataFrame, str]:
    """Return the table of `differential_edges`, and any remark on the groups' spreads."""
    require_choice(compare, "compare", ["precision", "partial_correlation"])
    probability, precisions = fit.probabilities(), fit.pooled(names.PRECISION)
    pairs = np.flatnonzero(probability > threshold)
    i, j = (ends[pairs] for ends in np.triu_indices(len(fit.nodes), 1))
    entries, units = precisions[..., i, j], np.sqrt(precisions[..., i, i] * precisions[..., j, j])
    partial = -entries / units
    differs = _differs(entries if compare == "precision" else partial, gap)
    columns = {"probability": probability[pairs], "differs": differs}
    columns["kind"] = np.where(differs >= SURE, "differential", "shared")
    for label, means in zip(fit.groups, partial.mean(axis=0), strict=True):
        columns[f"partial_correlation[{label}]"] = means
    table, ratio = pair_table(fit, pairs, columns), np.exp(np.ptp(np.log(units).mean(0), axis=0))
    by_spread = (differs >= SURE) & (_differs(partial, gap) < SURE) & (ratio > WIDER)
    remark = ""
    if by_spread.any():
        edges = listing(table.index[by_spread])
        remark = SPREAD_NOTE.format(edges=edges, ratio=ratio[by_spread].max() ** 0.5)
    return fit.annotate(table.sort_values(["differs", "probability"], ascending=False)), remark
