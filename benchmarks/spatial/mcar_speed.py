"""`mcar` under the G-Wishart, learning its graph, against the first release, CARBayes and NUTS."""

import numpy as np
import pandas as pd

from benchmarks.common import sized, skipped
from benchmarks.figures import TIMES, by_row, save, text
from benchmarks.processes import fresh, in_release
from benchmarks.spatial.maps import read, sample_sizes
from benchmarks.spatial.nuts import nuts_model
from benchmarks.spatial.samplers import Chains, carbayes, in_pymc, mcar

DRAWS, PEER_DRAWS = sized((4000, 2000), (20, 20))
TURNS = sized(3, 1)  # of the same seeded run, of which the quickest counts
RATES = ["Least ESS a second", "In the tails", "Of the risks"]


def describe(chains: Chains, ours: Chains) -> dict[str, float]:
    risks, others, *tails = (
        np.nanmin(sample_sizes(draws, method)) / chains.seconds
        for method in ("bulk", "tail")
        for draws in (chains.log_risks, chains.parameters)
    )
    means = [run.log_risks.mean(axis=(0, 1)).ravel() for run in (chains, ours)]
    return {
        "Seconds": chains.seconds,
        **dict(zip(RATES, [min(risks, others), min(tails), risks], strict=True)),
        "Correlation with our log risks": np.corrcoef(means)[0, 1],
    }


def compare(place: str) -> pd.DataFrame:
    data = read(place)
    callers = {"`mcar`": lambda *call: fresh(*call).value}
    if peers := not skipped("CARBayes and the release"):
        callers["The first release"] = in_release
    turns = [{x: call(mcar, data, DRAWS) for x, call in callers.items()} for _ in range(TURNS)]
    runs = {x: min((turn[x] for turn in turns), key=lambda run: run.seconds) for x in callers}
    runs["NUTS"] = in_pymc(nuts_model(data), PEER_DRAWS // 2)
    if peers:
        runs["CARBayes"] = carbayes(data, PEER_DRAWS)
    table = by_row({x: describe(run, runs["`mcar`"]) for x, run in runs.items()}, "Sampler")
    for rate in RATES:  # each with our multiple of it
        ours, *others = table[rate]
        table[rate] = [text(ours), *(f"{text(x)} ({text(ours / x)}{TIMES})" for x in others)]
    return table


if __name__ == "__main__":
    tables = {place: compare(place) for place in sized(["California", "Germany"], ["Germany"])}
    forms = {"Correlation with our log risks": ".3f"}
    save("mcar_speed", pd.concat(tables, names=["Map"]), 2, forms)
