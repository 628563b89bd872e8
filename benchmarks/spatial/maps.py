"""The real maps of cancer counts, and the measure of mixing on them.

A map's folder has edges.csv, and counts.csv with NAME_obs and NAME_exp columns or person_years.
"""

from typing import Any, NamedTuple

import arviz as az
import numpy as np
import pandas as pd

from benchmarks import stand_ins


class Map(NamedTuple):
    counts: pd.DataFrame
    edges: pd.DataFrame
    expected: pd.DataFrame

    def borders(self) -> np.ndarray:
        """Return the edges as positions among the rows."""
        return self.edges.map(self.counts.index.get_loc).to_numpy()


def read(place: str) -> Map:
    stand_in = stand_ins.cancers_by_person_years if place == "Georgia" else stand_ins.cancers
    folder = stand_ins.folder(f"{place.lower()}_cancer", stand_in)
    table = pd.read_csv(folder / "counts.csv", index_col=0)
    edges = pd.read_csv(folder / "edges.csv")
    if "person_years" in table:
        counts = table.drop(columns=["county", "person_years"])
        share = table["person_years"] / table["person_years"].sum()
        return Map(counts, edges, counts.apply(lambda column: share * column.sum()))
    counts, expected = (
        table.filter(like=x).rename(columns=lambda c: c[:-4]) for x in ("_obs", "_exp")
    )
    return Map(counts, edges, expected)


def sample_sizes(draws: Any, method: str = "bulk") -> np.ndarray:
    """Return the effective sample size of each entry that varies. Chains and draws come first."""
    entries = np.moveaxis(np.reshape(np.asarray(draws), (*np.shape(draws)[:2], -1)), -1, 0)
    tails = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return np.array([az.ess(x, method=method, **tails) for x in entries if np.ptp(x)])


def largest_r_hat(result: Any) -> float:
    """Return ArviZ's largest R-hat over all but the effects."""
    names = [name for name in result.posterior if name != "effect"]
    with np.errstate(all="ignore"):
        r_hat = az.rhat(result.posterior[names])
    return max(float(r_hat[name].max()) for name in names)
