"""A copula's observed columns, for their predictability."""

import numpy as np

from bgm_models import names
from bgm_models.results.fit import Fit
from bgm_models.results.predictability import Answers

MOST_PROFILES = 200


def copula_answers(fit: Fit) -> Answers:
    """Return the columns, with the latent means that the covariates give some of the rows."""
    values = fit.read(names.Y).to_numpy()
    shifts = np.zeros((1, len(fit.nodes)))
    if "covariates" in fit.data and fit.has(names.SLOPE):
        design = fit.read(names.COVARIATES).to_numpy()
        shifts = design @ fit.pooled(names.SLOPE).mean(axis=0)
        # Evenly spaced among the rows in order of their shifts, whatever order they came in.
        count = min(len(shifts), MOST_PROFILES)
        spaced = ((np.arange(count) + 0.5) * len(shifts) / count).astype(int)
        shifts = shifts[np.argsort(shifts[:, shifts.std(axis=0).argmax()])[spaced]]
    weights = np.full(len(shifts), 1 / len(shifts))
    return Answers(values, shifts, weights, linear=np.zeros(len(fit.nodes), bool))
