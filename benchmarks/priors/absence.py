"""Whether a low probability means that an edge is absent, on the survey bfi.

A prior is fitted to 250 random rows. Among the pairs that it puts under 0.2, the sum of the
probabilities is the number of edges that it expects. A pair is clear if its sample partial
correlation in all the other rows has |z| > 3.5.
"""

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, sized, upper
from benchmarks.figures import by_row, save
from benchmarks.priors.held_out import PRIORS
from benchmarks.tables import load
from custom_steps.core.normal import to_correlation

ROWS, SPLITS = sized((250, 10), (30, 2))


def count(data: pd.DataFrame, prior: object) -> dict[str, float]:
    train, rest = data[:ROWS], data[ROWS:]
    probability = upper(bgm.edge_probabilities(one_chain(bgm.ggm(train, prior), 1000, 200, 1)))
    partial = upper(to_correlation(np.linalg.inv(rest.cov())))
    z, low = np.arctanh(partial) * np.sqrt(len(rest) - data.shape[1] - 1), probability < 0.2
    return {"pairs": low.sum(), "expected": probability[low].sum(), "clear": sum(abs(z[low]) > 3.5)}


if __name__ == "__main__":
    survey, rows = load("bfi").dropna(), {}
    for name, prior in PRIORS.items():
        splits = pd.DataFrame(
            count(survey.sample(frac=1, random_state=seed), prior) for seed in range(SPLITS)
        )
        ratios = splits["clear"] / splits["expected"]
        rows[name] = {
            "Such pairs": splits["pairs"].mean(),
            "Edges expected among them": splits["expected"].mean(),
            "Clear": splits["clear"].mean(),
            "Ratio: mean, worst": (ratios.mean(), ratios.max()),
        }
    save("absence", by_row(rows, "Prior"), ".1f", {"Such pairs": ".0f"})
