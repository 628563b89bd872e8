"""Whether the networks of several groups differ, and where."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError, warn
from bgm_models.families import family_of
from bgm_models.inputs.arguments import require_choice, require_count, require_fraction
from bgm_models.inputs.words import normalise
from bgm_models.priors.joint import JointLasso
from bgm_models.results.edges import pair_table
from bgm_models.results.fit import Fit
from bgm_models.results.intervals import summarise
from bgm_models.results.matrices import CELLS_AT_ONCE, weight_draws
from bgm_models.results.nodes import STRENGTH, strength_draws
from bgm_models.results.several import pairs_like, read_several
from bgm_models.rows.comparable import Compared

UNEQUAL, WIDER = 2, 1.3  # times the rows, and times the spread, of another group
PAIRED_NOTE = (
    "The p-value allows for the {:,} {} that are in more than one group. The intervals do not, and "
    "so are somewhat wider than they need be."
)
SIZE_NOTE = (
    "The groups differ much in size, and fewer rows show fewer edges. So the smaller group's "
    "overall strength may be lower for that reason alone. The p-value allows for it."
)
SPREAD_NOTE = (
    "The groups differ in spread, by {:.1f} times in a typical column. A joint lasso pulls their "
    "precisions together, and so their partial correlations apart. The p-value allows for it; for "
    "the intervals, use the default prior, priors.JointSlab()."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare_networks` returns."""

    edges: pd.DataFrame
    strength: pd.DataFrame
    p_value: float
    notes: list[str]

    def __repr__(self) -> str:
        clear = self.edges[(self.edges["lower"] > 0) | (self.edges["upper"] < 0)]
        shown = clear.drop(columns=["node_1", "node_2"]).head(10).round(2)
        parts = [
            f"Test that all the networks are the same: p = {self.p_value:.3g}",
            f"Overall strength:\n{self.strength.round(2).to_string(index=False)}",
            f"Edges whose interval leaves out 0: {len(clear):,} of {len(self.edges):,}"
            + (f"\n{shown.to_string()}" if len(shown) else ""),
        ]
        return "\n\n".join(parts)


def compare_networks(
    results: Any,
    *,
    paired: bool = False,
    interval: float = 0.95,
    permutations: int = 999,
    random_seed: Any = 0,
) -> Comparison:
    """Compare the partial correlations of several groups, so that spread alone is no difference.

    The test permutes the rows, and looks for a difference in one edge, in many, in one node, or in
    all. It approximates an exact test closely, and does not depend on the prior. It takes normal
    scores, less the effects of any covariates. Ordinal answers are permuted by way of their latent
    values, so a symptom that is only rarer in one group is no difference. The test keeps to the
    ``clusters`` and ``weights`` of the fits.

    Results of `ising` are compared in their log odds ratios, whatever their thresholds. Their test
    deals the rows out by a regression of the group on the answers.

    Parameters
    ----------
    results : dict, or one result
        From each group's name to its own fit, on different rows of the same columns. Or the result
        of a `joint_ggm`.
    paired : bool
        Whether the results hold the same people, matched by row label, or the same clusters,
        matched by their label. Some may be in one result only. In a `joint_ggm`, name the people
        with ``clusters``, which pairs them in any case.
    interval : float
        The probability within each equal-tailed interval. These do not allow for the number of
        edges, so read the p-value first.
    permutations : int
    random_seed : int or Generator

    Returns
    -------
    Comparison
        ``p_value`` is for "all the networks are the same". ``edges`` and ``strength`` compare each
        two groups, ``group_1`` and ``group_2``: their ``estimate_1`` and ``estimate_2``, the
        ``difference`` of the first less the second with ``lower`` and ``upper`` limits, and the
        ``probability`` that the first is greater. ``edges`` has the largest differences first.
        Overall strength is the sum of the edges' sizes. ``notes`` names any approximation.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, sample
    >>> marks = datasets.exam_marks()
    >>> models = {"odd": ggm(marks[1::2]), "even": ggm(marks[::2])}
    >>> compare_networks(sample(models, draws=300, random_seed=1, progressbar=False)).p_value > 0.05
    True
    """
    require_choice(paired, "paired", [True, False])
    require_fraction(interval, "interval")
    require_count(permutations, "permutations", 19)
    fits, rng = read_several(results), np.random.default_rng(random_seed)
    if len(fits) < 2 or any(fit.groups for fit in fits.values()):
        raise InputError(
            "compare_networks takes a dict of two results or more, one for each group, or else the "
            "one result of a joint_ggm."
        )
    for fit in fits.values():
        fit.require_draws("compare_networks")
        fit.require_rows()
    for first, second in combinations(fits, 2):
        _check_pair(fits[first], fits[second], f"{first!r} and {second!r}")
    base = next(iter(fits.values()))
    tables = [_rows_of(fit, base.nodes) for fit in fits.values()]
    joint = base.chosen_group is not None
    if not joint or (paired and not base.description.clusters):
        tables = _with_units(list(fits.values()), tables, paired)
    # Draws of separate fits are paired at random, since one seed would have correlated them.
    counts = [len(fit.pooled(fit.kind.variable)) for fit in fits.values()]
    picks = [np.arange(n) if joint else rng.permutation(n)[: min(counts)] for n in counts]
    edges, strength = _differences(fits, dict(zip(fits, picks, strict=True)), interval)
    units = "clusters" if any(fit.description.clusters for fit in fits.values()) else "rows"
    test, note = family_of(base.description).summaries.same_networks
    notes = [note.format(permutations, units), *_cautions(tables, base)]
    notes += [PAIRED_NOTE.format(count, units)] if (count := _count_paired(tables)) else []
    notes += dict.fromkeys(note for fit in fits.values() for note in fit.notes)
    edges.attrs, strength.attrs = ({"interval": interval, "notes": notes} for _ in range(2))
    return Comparison(edges, strength, test(tables, permutations, rng), notes)


def _check_pair(first: Fit, second: Fit, both: str) -> None:
    """Refuse fits that put a column's words in other orders, and warn of shared rows."""
    if first.kind != second.kind:
        raise InputError(
            f"{both} have {first.kind.in_words}s and {second.kind.in_words}s on their edges. Fit "
            "the same model to both."
        )
    codings = [dict[Any, Any](fit.description.coding) for fit in (first, second)]
    for name in codings[0].keys() & codings[1].keys():
        a, b = ({normalise(level): code for level, code in x[name].items()} for x in codings)
        if any((a[x] - a[y]) * (b[x] - b[y]) < 0 for x, y in combinations(a.keys() & b.keys(), 2)):
            raise InputError(
                f"{both} order the levels of {name!r} differently, as describe_data shows, so its "
                "edges would differ in sign. Make it the same ordered categorical in both."
            )
    if first.chosen_group is None:
        rows = [_row_marks(fit, first.nodes) for fit in (first, second)]
        if len(rows[0] & rows[1]) > min(map(len, rows)) / 2:
            warn(f"{both} share most of their rows, so they seem too alike. Split the rows.")


def _row_marks(fit: Fit, nodes: list[Any]) -> set[int]:
    """Return a hash of each row's label and cells."""
    by_row = fit.layout.dims.get(names.Y) == (names.ROW, names.NODE)
    if not (by_row and names.Y in fit.dataset("observed_data")):
        return set()
    return set(pd.util.hash_pandas_object(fit.read(names.Y).to_pandas()[nodes]))


def _rows_of(fit: Fit, nodes: list[Any]) -> Compared:
    """Return the rows that the test permutes, with their columns in the order of ``nodes``."""
    if (rows := family_of(fit.description).summaries.comparable_rows) is None:
        raise InputError(
            "compare_networks needs independent rows, as in ggm, copula_ggm, joint_ggm, "
            "latent_ggm and ising. For another model, set the partial_correlations side by side."
        )
    found = rows(fit)
    return found._replace(values=found.values[:, list(map(fit.nodes.index, nodes))])


def _unit_labels(fit: Fit) -> np.ndarray:
    """Return the label of each row's cluster, or else its own."""
    if clusters := fit.description.clusters:
        return np.array(clusters.labels, str)[list(clusters.member)]
    if names.ROW not in fit.layout.labels:
        raise InputError("A Summary has no rows to pair. Fit the rows.")
    return fit.of_group(np.array(fit.layout.labels[names.ROW], str))


def _with_units(fits: list[Fit], tables: list[Compared], paired: bool) -> list[Compared]:
    """Give the same number to units that are paired, and to no others."""
    if not paired:
        apart = enumerate(tables)
        return [
            x if x.units is None else x._replace(units=x.units * len(fits) + g) for g, x in apart
        ]
    labels = list(map(_unit_labels, fits))
    units = np.split(pd.factorize(np.concatenate(labels))[0], np.cumsum(list(map(len, labels))))
    tables = [x._replace(units=own) for x, own in zip(tables, units, strict=False)]
    if not _count_paired(tables):
        raise InputError(
            "paired=True found no person in more than one group. Label each table's rows by "
            "person, as with data.set_index('person'), or give every model clusters='person'."
        )
    return tables


def _count_paired(tables: list[Compared]) -> int:
    """Return how many units have rows in more than one group."""
    units = [np.unique(x.units) for x in tables if x.units is not None]
    return int(np.sum(np.bincount(np.concatenate(units)) > 1)) if units else 0


def _cautions(tables: list[Compared], first: Fit) -> list[str]:
    sizes, joint = [len(x.values) for x in tables], first.chosen_group is not None
    spreads = np.array([np.nanstd(x.values, axis=0) for x in tables])
    cautions = [SIZE_NOTE] if not joint and max(sizes) > UNEQUAL * min(sizes) else []
    ratio = np.median(spreads.max(axis=0) / np.maximum(spreads.min(axis=0), 1e-300))
    if isinstance(first.prior, JointLasso) and ratio > WIDER * (1 + 2 / np.sqrt(min(sizes))):
        warn(SPREAD_NOTE.format(ratio))
        cautions.append(SPREAD_NOTE.format(ratio))
    return cautions


def _contrast(first: np.ndarray, second: np.ndarray, interval: float) -> pd.DataFrame:
    """Summarise two groups' draws, by draw and quantity."""
    means = {"estimate_1": first.mean(axis=0), "estimate_2": second.mean(axis=0)}
    greater = {"probability": (first > second).mean(axis=0)}
    return pd.DataFrame(means | summarise(first - second, interval, "difference") | greater)


def _differences(
    fits: dict[Any, Fit], picks: dict[Any, np.ndarray], interval: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of the edges and of the overall strength."""
    base = next(iter(fits.values()))
    pairs = {label: pairs_like(fit, base.nodes) for label, fit in fits.items()}
    every = np.arange(len(base.nodes) * (len(base.nodes) - 1) // 2)
    chunks = np.array_split(every, len(every) * max(map(len, picks.values())) // CELLS_AT_ONCE + 1)
    totals = {x: strength_draws(fits[x])[STRENGTH].sum(axis=1)[picks[x], None] / 2 for x in fits}

    def draws(label: Any, some: np.ndarray) -> np.ndarray:
        parts = weight_draws(fits[label], pairs[label][some])
        return np.hstack(list(parts))[picks[label]]

    edges, strengths = [], []
    for a, b in combinations(fits, 2):
        groups = {"group_1": a, "group_2": b}
        table = pd.concat([_contrast(draws(a, x), draws(b, x), interval) for x in chunks])
        edges.append(pair_table(base, every, groups | {x: table[x].to_numpy() for x in table}))
        strengths.append(groups | dict(_contrast(totals[a], totals[b], interval).iloc[0]))
    ordered = pd.concat(edges).sort_values("difference", key=np.abs, ascending=False, kind="stable")
    return ordered, pd.DataFrame(strengths)
