"""Draws as a mean and an interval."""

import numpy as np


def summarise(draws: np.ndarray, interval: float, name: str) -> dict[str, np.ndarray]:
    """Return the mean over the first axis under ``name``, and the equal-tailed limits."""
    lower, upper = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    return {name: draws.mean(axis=0), "lower": lower, "upper": upper}


def summarise_predictions(draws: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    """Return the columns ``estimate``, ``sd``, ``lower`` and ``upper``."""
    summary = summarise(draws, interval, "estimate")
    return {"estimate": summary.pop("estimate"), "sd": draws.std(axis=0), **summary}
