"""The state space system that a list of components makes."""

import numpy as np
from scipy.linalg import block_diag

from bgm_models.errors import InputError, listing
from bgm_models.matrix.components import Component, Level, Regression, Seasonal, Trend
from custom_steps.matrix.kalman import System


def _rotation(frequency: float) -> np.ndarray:
    cos, sin = np.cos(2 * np.pi * frequency), np.sin(2 * np.pi * frequency)
    return -np.eye(1) if frequency == 0.5 else np.array([[cos, sin], [-sin, cos]])


def make_system(components: list[Component], steps: int, fitted: int | None = None) -> System:
    """Stack the components' states; the first ``fitted`` values standardise the regressors."""
    found = {type(c): 1 / c.discount - 1 for c in components}
    shock = 0.0
    for level in (c for c in components if isinstance(c, Level) and c.steady):
        # Alone, the level's variance would settle at C = 1 - discount, with W = C / discount - C.
        shock, found[Level] = (1 - level.discount) * found[Level], 0.0
    terms: list[System] = []
    if has_level := Level in found or Trend in found:
        size = 1 + (Trend in found)
        inflation = np.full((size, size), found.get(Trend, found.get(Level)))
        if Level in found and Trend in found:
            inflation = np.diag([found[Level], found[Trend]])
        parts = dict(zip(["level", "slope"], np.eye(size), strict=False))
        terms.append(System(np.eye(size)[0], np.triu(np.ones((size, size))), inflation, 0, parts))
    for c in components:
        if isinstance(c, Seasonal):
            terms.append(_seasonal_term(c))
        elif isinstance(c, Regression):
            terms.append(_regression_term(c, has_level, fitted))
    readers = block_diag(*(np.array(list(term.parts.values())) for term in terms))
    return System(
        np.hstack([term.design * np.ones((steps, 1)) for term in terms]),
        block_diag(*(term.transition for term in terms)),
        block_diag(*(term.inflation for term in terms)),
        max(term.warm_up for term in terms),
        dict(zip([name for term in terms for name in term.parts], readers, strict=True)),
        shock,
    )


def _seasonal_term(season: Seasonal) -> System:
    turns = [_rotation(frequency) for frequency in season.frequencies]
    row, transition = np.concatenate([np.eye(len(x))[0] for x in turns]), block_diag(*turns)
    inflation = np.full(transition.shape, 1 / season.discount - 1)
    return System(
        row, transition, inflation, int(season.period), {f"seasonal {season.period:g}": row}
    )


def _regression_term(regression: Regression, centre: bool, fitted: int | None) -> System:
    x = regression.x - centre * regression.x.iloc[:fitted].median()
    size = np.sqrt((x.iloc[:fitted] ** 2).mean())
    if idle := size.index[size == 0].tolist():
        raise InputError(f"The regressor {listing(idle)} is constant, so it says nothing. Drop it.")
    identity = np.eye(len(size))
    parts = {
        f"coefficient of {name}": unit / size[name] for name, unit in zip(x, identity, strict=True)
    }
    inflation = np.full(identity.shape, 1 / regression.discount - 1)
    return System((x / size).to_numpy(), identity, inflation, 0, parts)
