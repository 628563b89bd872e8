"""Which edges several groups share, and on which they differ."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice, require_fraction
from bgm_models.priors.joint_slab import JointSlab
from bgm_models.results.coverage import rows_by_pair
from bgm_models.results.edge_odds import ABSENT, PRESENT, SURE, UNDECIDED, all_verdicts
from bgm_models.results.edges import pair_table
from bgm_models.results.fit import Fit, fit_of

DIFFERENTIAL, SHARED = "differential", "shared"
DIFFERS, TWO_SIDED = 0.975, 1.96
CLOSE, LARGEST_ERROR = 0.1, 0.075  # between two groups' partial correlations
LASSO_RULE = (
    "An edge that is present is differential if its partial correlations differ with probability "
    f"{DIFFERS}. It is shared if they are within {CLOSE} of each other with probability 10/11, and "
    "the groups have enough rows to show a difference. Any other edge is undecided."
)
SLAB_RULE = (
    "We call an edge that is present differential if the probability that its partial correlations "
    "differ is at least 10/11, with a Bayes factor of at least 3. We call it shared if that "
    "probability is at most 1/11, with a Bayes factor of at most 1/3. Any other is undecided."
)
GAP = 0.01  # the thesis's


def differential_edges(
    result: Any,
    threshold: float = 0.5,
    *,
    gap: float | None = None,
    compare: str = "partial_correlation",
) -> pd.DataFrame:
    """Return the edges of a `joint_ggm`, each marked as shared, differential or undecided.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    threshold : float
        List the edges that are more probable than this. With 0, every pair is listed.
    gap : float, optional
        The least difference that counts between two groups. Under ``JointSlab`` any difference
        counts by default. A lasso's draws are never equal, so there the default is 0.01.
    compare : "partial_correlation" or "precision"
        ``"precision"`` is the rule of Li's thesis. It compares entries on the scale at which the
        prior acts, so a group that is only more spread out differs too, and it calls every other
        edge shared.

    Returns
    -------
    DataFrame
        The differential edges first. ``probability`` is that of an edge in any group, ``differs``
        that of a difference, and ``shared`` that of an edge without one. The ``kind`` is
        ``"differential"``, ``"shared"``, ``"absent"`` or ``"undecided"``. Each group's mean partial
        correlation follows.

        Under ``JointSlab`` an edge that `edge_summary` calls present is differential or shared as
        that function, with ``var="difference"``, calls its difference present or absent. With a
        ``gap``, ``differs`` is the probability that the highest group exceeds the lowest by that
        much (0 or 1 at a mode), and must reach 0.975. A shared edge then has its groups within 0.1
        with probability 10/11, and the rows for a standard error of 0.075 in their difference.

    Examples
    --------
    >>> from bgm_models import datasets, joint_ggm, sample
    >>> model = joint_ggm(datasets.exam_marks(), groups=["a", "b"] * 44)
    >>> fit = sample(model, draws=400, tune=200, random_seed=1, progressbar=False)
    >>> differential_edges(fit).columns[2:6].tolist()
    ['probability', 'differs', 'shared', 'kind']
    """
    require_fraction(threshold, "threshold")
    fit = fit_of(result, "joint_ggm", "differential_edges")
    return find_differences(fit, threshold, gap, compare)


def rule_of(fit: Fit) -> str:
    """Say how the kinds are decided by default."""
    return SLAB_RULE if isinstance(fit.prior, JointSlab) else LASSO_RULE


def _kinds(verdicts: np.ndarray, differs: np.ndarray, shared: np.ndarray) -> np.ndarray:
    cases = [verdicts == ABSENT, verdicts == UNDECIDED, differs, shared]
    return np.select(cases, [ABSENT, UNDECIDED, DIFFERENTIAL, SHARED], UNDECIDED)


def _by_indicators(fit: Fit, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability that each edge differs, and its kind."""
    view = replace(fit, indicator=names.DIFFERENCE)
    own = all_verdicts(view)[pairs]
    kinds = _kinds(all_verdicts(fit)[pairs], own == PRESENT, own == ABSENT)
    return view.probabilities()[pairs], kinds


def _ends(values: np.ndarray, means: np.ndarray) -> list[np.ndarray]:
    """Return each pair's values in the groups with the highest and the lowest mean, NaN aside."""
    highest, lowest = (np.nan_to_num(x, nan=-np.inf).argmax(axis=0) for x in (means, -means))
    return [values[..., group, np.arange(len(group))] for group in (highest, lowest)]


def _by_partial_correlations(
    fit: Fit, pairs: np.ndarray, entries: np.ndarray, partial: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability that each edge differs, and its kind.

    Where a lasso has tied two groups' entries, their partial correlations still differ by the
    ratio of their diagonals, which is spread alone. So a difference must show in both.
    """
    if (counts := rows_by_pair(fit)) is None:
        raise InputError("differential_edges needs the result's observed_data, with all rows.")
    with np.errstate(divide="ignore"):  # each group's standard error, without any prior
        errors = (1 - partial.mean(axis=0) ** 2) / np.sqrt(counts[:, pairs])
    error = np.hypot(*np.sort(errors, axis=0)[-2:])
    means = np.where(counts[:, pairs], partial.mean(axis=0), np.nan)
    # A mode has no draws to show its noise, so there the gap must also pass the standard error.
    least = gap + (TWO_SIDED * np.hypot(*_ends(errors, means)) if fit.is_mode else 0)
    gaps, entry_gaps = (np.subtract(*_ends(x, means)) for x in (partial, -entries))
    in_entries = isinstance(fit.prior, JointSlab) or entry_gaps > gap
    differs = np.mean((gaps > least) & in_entries, axis=0)
    # The prior pulls the groups together, so with few rows their closeness is its own doing.
    close = (np.mean(np.ptp(partial, axis=1) < CLOSE, axis=0) >= SURE) & (error <= LARGEST_ERROR)
    if fit.is_mode:
        verdicts = np.where(fit.probabilities()[pairs] > 0.5, PRESENT, UNDECIDED)
    else:
        verdicts = all_verdicts(fit)[pairs]
    return differs, _kinds(verdicts, differs >= DIFFERS, close)


def find_differences(
    fit: Fit, threshold: float = 0.5, gap: float | None = None, compare: str = "partial_correlation"
) -> pd.DataFrame:
    """Return the table of `differential_edges`."""
    require_choice(compare, "compare", ["partial_correlation", "precision"])
    probability, precisions = fit.probabilities(), fit.pooled(names.PRECISION)
    pairs = np.flatnonzero(probability > (threshold or -1))
    i, j = (ends[pairs] for ends in np.triu_indices(len(fit.nodes), 1))
    entries = precisions[..., i, j]
    partial = -entries / np.sqrt(precisions[..., i, i] * precisions[..., j, j])
    exact, gap = gap is None and isinstance(fit.prior, JointSlab), GAP if gap is None else gap
    if compare == "precision":
        if fit.description.is_ranked:
            raise InputError("A copula's precisions have no scale to compare. Leave out compare=.")
        differs = np.mean(np.subtract(*_ends(entries, entries.mean(axis=0))) > gap, axis=0)
        kind = np.where(differs >= DIFFERS, DIFFERENTIAL, SHARED)
    elif exact:
        differs, kind = _by_indicators(fit, pairs)
    else:
        differs, kind = _by_partial_correlations(fit, pairs, entries, partial, gap)
    columns = {"probability": probability[pairs], "differs": differs}
    columns |= {"shared": (probability[pairs] - differs).clip(0), "kind": kind}
    for label, means in zip(fit.groups, partial.mean(axis=0), strict=True):
        columns[f"partial_correlation[{label}]"] = means
    table = pair_table(fit, pairs, columns)
    return fit.annotate(table.sort_values(["differs", "probability"], ascending=False))
