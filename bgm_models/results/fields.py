"""The draws of a Markov random field, and the answers that they imply."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import special

from bgm_models import names
from bgm_models.results.fit import Fit, thin
from custom_steps.discrete.items import Items
from custom_steps.discrete.kernels.groups import Field
from custom_steps.discrete.probabilities import Reference, each_draw

FEW_DRAWS, FEWEST_STATES, STATES_A_ROW, MOST_STATES = 200, 20_000, 5, 200_000


def field_draws(fit: Fit, most: int) -> tuple[Items, Field]:
    """Return the items, and at most so many evenly spaced draws."""
    items = Items.of(fit.description.levels)
    draws = (thin(fit.pooled(name), most) for name in (names.INTERACTION, names.THRESHOLD))
    return items, items.field(*draws)


def implied_answers(fit: Fit, rng: Generator) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Return the scores of simulated rows, and their probabilities under each of some draws."""
    items, fields = field_draws(fit, FEW_DRAWS)
    size = int(np.clip(STATES_A_ROW * fit.description.rows, FEWEST_STATES, MOST_STATES))
    reference = Reference(fields, items.sizes, size, rng)
    weights = (special.softmax(reference.log_weights(x)) for x in each_draw(fields))
    return reference.pool.scores(), weights


def implied_covariances(fit: Fit) -> np.ndarray:
    """Return the items', for some draws. Any simulated rows serve, so their seed is fixed."""
    scores, probabilities = implied_answers(fit, np.random.default_rng(0))
    scores, found = scores - scores.mean(axis=0), []
    for weights in probabilities:
        weighted, mean = (
            scores * np.sqrt(weights, dtype="f4")[:, None],
            weights.astype("f4") @ scores,
        )
        # A level that no simulated row has may still turn up in the next one.
        found.append(weighted.T @ weighted - np.outer(mean, mean) + np.eye(len(mean)) / len(scores))
    return np.array(found)
