"""Draws as a mean and an interval."""

import numpy as np


def summarise(draws: np.ndarray, interval: float, name: str) -> dict[str, np.ndarray]:
    """Return the mean over the first axis under ``name``, and the equal-tailed limits."""
    lower, upper = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    return {name: draws.mean(axis=0), "lower": lower, "upper": upper}


def summarise_sparse(draws: np.ndarray, interval: float, name: str) -> dict[str, np.ndarray]:
    """Return `summarise`, with limits that also hold that share of the draws that are not 0.

    Else the interval of a weak effect shrinks onto 0, and misses it far too often.
    """
    summary = summarise(draws, interval, name)
    for at in np.flatnonzero((draws == 0).any(axis=0) & draws.any(axis=0)):
        given = summarise(draws[draws[:, at] != 0, at], interval, name)
        summary["lower"][at] = min(summary["lower"][at], given["lower"])
        summary["upper"][at] = max(summary["upper"][at], given["upper"])
    return summary


def summarise_predictions(draws: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """Return the columns ``estimate``, ``sd``, ``lower`` and ``upper``."""
    summary = summarise(draws, interval, "estimate")
    return {"estimate": summary.pop("estimate"), "sd": draws.std(axis=0), **summary}
