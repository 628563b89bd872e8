"""Whether a fitted class is still the one that its marginals describe."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import listing
from bgm_models.latent.margins import spreads
from bgm_models.latent.mixed import MixedTable
from bgm_models.latent.parameters import is_unlabelled, label_chances, membership
from bgm_models.results.fit import Fit
from bgm_models.results.kept import kept

FAR = 0.2  # in latent sds; that takes a rate of 50% to 58%, and one of 5% to 7.4%


def anchors(centre: np.ndarray, mixed: MixedTable) -> dict[str, Any]:
    """Return what a description needs for `drift`: the latent means that the marginals imply."""
    unit = spreads(mixed)
    return {"centre": np.round(centre / unit, 3).tolist(), "unit": unit.tolist()}


def drift(fit: Fit) -> pd.Series:
    """Return the root mean square distance of each class's means from their marginals.

    It is empty if the result does not know its marginals.
    """
    fitted = fit.description
    if not (fitted.centre and fit.has(names.MU)):
        return pd.Series(dtype=float)
    gaps = fit.pooled(names.MU).mean(axis=0) / fitted.unit - np.array(fitted.centre)
    return pd.DataFrame(gaps**2, list(membership(fit, "classes").labels)).mean(axis=1) ** 0.5


@kept
def drift_warnings(fit: Fit) -> list[str]:
    """Name the classes that have moved far, and that labelled rows do not vouch for."""
    moved = drift(fit)
    if moved.empty:
        return []
    vouched = label_chances(fit).sum(axis=0)
    assigned = fit.pooled(names.SHARE).mean(axis=0) if fit.has(names.SHARE) else None
    populations = membership(fit, "populations")
    rows = populations.member[is_unlabelled(fit) & (populations.member >= 0)]
    guessed = np.full(len(moved), len(rows)) if assigned is None else assigned[rows].sum(axis=0)
    limit = FAR * (1 + 2 / np.sqrt(len(fit.nodes)))  # a mean over few columns is noisy
    if (far := moved[(moved > limit) & (vouched < guessed / 2)].sort_values(ascending=False)).empty:
        return []
    cure = "Check their marginals, and how the answers are coded"
    if not fit.description.new_site:
        cure += "; if the rows come from another site, fit again with new_site=True"
    return [
        f"The classes {listing(far.index)} have moved far from their marginals, by up to "
        f"{far.iloc[0]:.2f} latent standard deviations in a typical column. They may now stand for "
        f"something else, so do not rely on their shares. {cure}."
    ]
