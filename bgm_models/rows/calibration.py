"""From the clusters and weights of some rows to how much each counts in a model."""

from typing import Any, NamedTuple

import numpy as np

from bgm_models.description import Members
from bgm_models.rows import design_effects as effects
from bgm_models.rows.reading import Rows
from bgm_models.rows.survey import require_enough
from custom_steps.core.portions import Portion

NOISY = 2.0  # times the common design effect
NOTE = (
    "An approximation for the {}: a pseudo-likelihood, in which the {:,} rows count as {:,.0f} "
    "independent ones. That number comes from sandwich estimates of the edges' variances."
)
NOISY_NOTE = (
    "The design makes {:,} of the pairs far less certain than the others. Their intervals are "
    "widened to match, and each is undecided unless it lies three such errors from 0."
)


class Calibration(NamedTuple):
    """How much the rows count."""

    portions: tuple[Portion, ...]
    counts: np.ndarray
    """How many independent rows each group is worth."""
    facts: dict[str, Any]
    """For the `Description`."""

    @property
    def is_plain(self) -> bool:
        """Whether there are neither clusters nor weights."""
        return not self.facts

    @property
    def constants(self) -> dict[str, Any]:
        """Those of the observed node."""
        return {} if self.is_plain and len(self.portions) == 1 else {"portions": self.portions}


def calibrate(rows: Rows, ranked: bool = False, x: np.ndarray | None = None) -> Calibration:
    """Return the calibration, for the slopes on the design, or on ``x`` if that is given."""
    groups, clusters = list(rows.each()), rows.clusters
    sizes = np.array([len(group.table.values) for group in groups])
    if clusters is None and rows.weights is None:
        return Calibration(tuple(map(Portion, rows.indexes)), sizes, {})
    member = np.arange(sizes.sum()) if clusters is None else clusters.member
    x, found = rows.design.values if x is None else x, []
    for group, index, place in zip(groups, rows.indexes, rows.places, strict=True):
        units = member[index], group.row_weights
        require_enough(clusters, *units, place)
        found.append(effects.design_effects(group.table.values, x[index], *units, ranked))
    own = np.array([effects.common_effect(each.pairs) for each in found])
    common, portions = own * effects.overlap_effect(found), []
    for group, index, each, effect in zip(groups, rows.indexes, found, common, strict=True):
        divisor = effects.with_latent_values(effect, each.hidden)
        wanted = effects.with_latent_values(np.maximum(each.coefficients, 1), each.hidden)
        spread = np.sqrt(wanted / divisor)[int(ranked) :]  # a copula has no means
        portions.append(Portion(index, group.weights, float(divisor), spread))
    counts = sizes / common
    excess = np.average([x.pairs / c for x, c in zip(found, own, strict=True)], 0, counts)
    noisy = [(int(at), round(excess[at], 2)) for at in np.flatnonzero(excess > NOISY)]
    kinds = ["clusters"] * (clusters is not None) + ["weights"] * (rows.weights is not None)
    notes = [NOTE.format(" and ".join(kinds), sizes.sum(), counts.sum())]
    facts = {
        "clusters": clusters and Members(clusters.labels, member.tolist(), clusters.column),
        "weights": [] if rows.weights is None else rows.weights.tolist(),
        "sampling": kinds,
        "effective_rows": counts.round(1).tolist(),
        "noisy_pairs": noisy,
        "notes": notes + [NOISY_NOTE.format(len(noisy))] * bool(noisy),
    }
    return Calibration(tuple(portions), counts, facts)
