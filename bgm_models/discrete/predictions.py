"""The missing answers of a table, and the scores of new rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models.errors import InputError
from bgm_models.results.fields import field_draws
from bgm_models.results.fit import MOST_DRAWS, Fit
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import LATENT_BURN_IN, LATENT_SWEEPS, impute_rows
from bgm_models.results.scores import UNEVEN_NOTE, Scores, log_average, read_rows
from custom_steps.discrete.items import is_enumerable, split_gaps
from custom_steps.discrete.kernels.states import fill_gaps
from custom_steps.discrete.probabilities import each_draw, log_probabilities

DRAWS_FOR_SCORES = 400
IMPUTE_NOTE = (
    f"An approximation: the missing answers are redrawn by {LATENT_SWEEPS} sweeps for each draw of "
    "the parameters."
)
SCORE_NOTE = (
    "An approximation: the normalising constant is simulated, which moves all scores alike by "
    "about 0.01."
)
BEYOND_NOTE = "{:,} answers lie beyond their item's fitted levels, and count as the nearest one."


def _cell_draws(
    fit: Fit, values: np.ndarray, rng: Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the medians and the draws of the missing cells."""
    items, fields = field_draws(fit, MOST_DRAWS)
    scores = items.scores(values[np.isnan(values).any(axis=1)])
    filled, gaps = split_gaps(scores)
    draws: list[np.ndarray] = []
    for field in each_draw(fields) if len(gaps) else []:
        for _ in range(LATENT_SWEEPS if draws else LATENT_BURN_IN):
            fill_gaps(field, items.sizes, filled, gaps, rng)
        draws.append(items.values(filled)[*gaps.T])
    if draws:
        yield np.quantile(draws, 0.5, axis=0, method="nearest"), np.array(draws)


def impute_answers(fit: Fit, interval: float, rng: Generator) -> Imputation:
    """Predict the missing cells, as levels of their items."""
    return impute_rows(fit, interval, rng, _cell_draws, discrete=True, notes=[IMPUTE_NOTE])


def new_answer_scores(fit: Fit, frame: pd.DataFrame, rng: Generator) -> Scores:
    """Return the log probability of each new row's answers."""
    (items, fields), values = field_draws(fit, DRAWS_FOR_SCORES), read_rows(fit, frame)
    scores = items.scores(values)
    nearest = items.values(scores)
    other = ~np.isnan(values) & ~np.isclose(nearest, values)
    beyond = other & (np.abs(scores) == items.middles) & (np.sign(values - nearest) * scores > 0)
    if (other & ~beyond).any():
        i, j = np.argwhere(other & ~beyond)[0]
        raise InputError(
            f"Column {fit.nodes[j]!r} has {values[i, j]:g} in new_data, which lies between its "
            "fitted levels. Code it as it was coded in the fit."
        )
    found, uneven = log_average(log_probabilities(fields, items, scores, rng))
    notes = {
        SCORE_NOTE: not is_enumerable(items.sizes),
        BEYOND_NOTE.format(beyond.sum()): beyond.any(),
        UNEVEN_NOTE.format(uneven.sum(), len(values)): uneven.any(),
    }
    return Scores(found, [note for note, applies in notes.items() if applies])
