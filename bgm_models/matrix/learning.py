"""What `matrix_dlm` learns before it samples: components whose errors are free of false edges.

The graphs take the one-step errors as independent over time, with mean 0. Two unrelated series
whose errors lag, or keep to one side, would seem joined.
"""

import numpy as np

from bgm_models.matrix.components import Component, Level, Trend
from bgm_models.matrix.discounts import GRID, search_and_screen, steadied
from bgm_models.matrix.filtering import errors_past_gaps, filter_for, has_errors
from bgm_models.matrix.inputs import Matrices

# A random walk's errors have the level's discount as their autocorrelation.
WHOLE_GRID = (0.01, 0.05, *GRID[:-1], 0.999, 1)
CLEAR = 4.0  # standard errors
# Two series with this autocorrelation r have (1 + r^2) / (1 - r^2) = 1.4 times the usual variance
# in their correlation.
MOST_LAG = 0.4
LEARNED_NOTE = (
    "The discounts were learned from the data: {}. They maximise the one-step predictive "
    "likelihood, with the series taken as independent, and are then held fixed. That is an "
    "approximation, which leaves their own uncertainty out."
)
DRIFT_NOTE = "The series drift, which a level alone would pass on as edges, so a trend was added."
LAG_NOTE = "The level's discount is below that maximum, to keep up with the quickest series."


def _unit_errors(values: np.ndarray, components: list[Component]) -> np.ndarray:
    """Return the errors by time, row and column: 0 at gaps, and with a sum of squares of 1."""
    flat = values.reshape(len(values), -1)
    kalman = filter_for(components, ~np.isnan(flat).all(axis=1))
    errors = np.nan_to_num(errors_past_gaps(kalman, flat)[0])
    sizes = np.where(has_errors(errors, flat), np.linalg.norm(errors, axis=0), np.inf)
    return (errors / sizes).reshape(-1, *values.shape[1:])


def _drift(errors: np.ndarray) -> bool:
    """Say whether the errors of two series have a mean that is clearly not 0."""
    return bool(np.count_nonzero(np.abs(errors.sum(axis=0)) > CLEAR) > 1)


def _lag(errors: np.ndarray) -> bool:
    """Say whether the errors of two rows, or of two columns, are much like those before them."""
    lagged = np.sum(errors[1:] * errors[:-1], axis=0)
    for lines in (lagged, lagged.T):
        limit = max(MOST_LAG, CLEAR / np.sqrt(len(errors) * lines.shape[1]))
        if np.count_nonzero(lines.mean(axis=1) > limit) > 1:
            return True
    return False


def learn_components(
    data: Matrices, given: list[Component], screen: bool
) -> tuple[list[Component], np.ndarray, list[str]]:
    """Learn the discounts that were not given; return the components, mistyped cells and notes."""
    learns = {type(c): c.learns for c in given}
    if learns.get(Trend) and Level not in learns:  # no one discount suits both for a random walk
        return learn_components(data, [Level(), *given], screen)
    free, notes = [k for k, c in enumerate(given) if c.learns], list[str]()
    found, mistyped = search_and_screen(data, steadied(given), free, WHOLE_GRID, screen)
    if learns.get(Level):
        values, k = np.where(mistyped, np.nan, data.values), list(map(type, given)).index(Level)
        if Trend not in learns and _drift(_unit_errors(values, found)):
            found, mistyped, notes = learn_components(data, [*given, Trend()], screen)
            return found, mistyped, [DRIFT_NOTE, *notes]
        lower = [x for x in WHOLE_GRID if x < found[k].discount]
        while lower and _lag(_unit_errors(values, found)):
            found[k], notes = found[k].with_discount(lower.pop()), [LAG_NOTE]
    learned = LEARNED_NOTE.format(", ".join(repr(found[k]) for k in free))
    return found, mistyped, [learned, *notes] if free else []
