"""Simulated counts of decomposable graphs, at default settings, against the exact table."""

import numpy as np
from scipy.special import logsumexp

import bgm_models as bgm
from benchmarks.common import sized
from benchmarks.figures import TIMES, by_row, save, text


def off_by(log_ratio: float) -> str:
    size = abs(log_ratio)
    if size < np.log(2):
        return f"{text(100 * np.expm1(size))}%"
    return (
        f"{TIMES} {text(np.exp(size))}"
        if size < 10
        else f"{TIMES} 10<sup>{size / np.log(10):.0f}</sup>"
    )


def errors(p: int) -> dict[str, str]:
    table = bgm.decomposable_counts(p, simulate=True, visits=sized(None, 200), progressbar=False)
    found, exact = table["log_count"], bgm.decomposable_counts(p)["log_count"]
    steps = np.abs(np.diff(found - exact))
    return {
        "Error of the total": off_by(logsumexp(found) - logsumexp(exact)),
        "Worst count": off_by(np.abs(found - exact).max()),
        "Ratio of neighbours: median": off_by(np.median(steps)),
        "Worst": off_by(steps.max()),
    }


if __name__ == "__main__":
    save("counts", by_row({p: errors(p) for p in sized((9, 18, 100), (6,))}, "p"))
