"""The missing cells of a latent Gaussian model."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from bgm_models.inputs.measures import decode_all
from bgm_models.latent.class_priors import possible_classes
from bgm_models.latent.parameters import is_unlabelled, label_chances, membership, posterior_draws
from bgm_models.results.fit import Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import LATENT_BURN_IN, LATENT_SWEEPS, impute_rows
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.thresholded import observe

LATENT_NOTE = (
    f"An approximation: the latent values are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the parameters."
)


def _latent_draws(
    fit: Fit, values: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the medians and the draws of the missing cells."""
    incomplete = np.isnan(values).any(axis=1)
    known, population = (membership(fit, x).member[incomplete] for x in ("classes", "populations"))
    values, rows, decode = values[incomplete], None, partial(decode_all, fit.description.variables)
    classes, exclusions = len(membership(fit, "classes").labels), fit.description.exclusions
    possible = possible_classes(values, exclusions, classes, range(len(values)))
    possible = np.where(
        is_unlabelled(fit)[incomplete, None], possible, label_chances(fit)[incomplete]
    )
    draws: list[np.ndarray] = []
    for margins, correlation, share in posterior_draws(fit) if len(values) else []:
        rows = rows or LatentRows(values, margins.levels, known, population, possible)
        share = np.vstack([share, share.mean(axis=0)])  # for an empty row without a population
        for _ in range(LATENT_SWEEPS if draws else LATENT_BURN_IN):
            rows.update(margins, correlation, np.linalg.inv(correlation), share, rng)
        draws.append(decode(observe(rows.residuals, rows.profiles, margins))[np.isnan(values)])
    if draws:
        yield np.quantile(draws, 0.5, axis=0, method="nearest"), np.array(draws)


def impute_latent(fit: Fit, interval: float, rng: Generator) -> Imputation:
    """Predict the missing cells, as values that their columns take."""
    decode = partial(decode_all, fit.description.variables)
    return impute_rows(
        fit, interval, rng, _latent_draws, discrete=True, notes=[LATENT_NOTE], decode=decode
    )
