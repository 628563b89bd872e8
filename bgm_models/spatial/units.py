"""The level and the spread of each response's predictor, to which the default priors are set."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from bgm_models.errors import InputError, listing
from bgm_models.inputs.questions import Doubts
from bgm_models.priors.spatial import SpatialPrior
from bgm_models.spatial.inputs import ArealData
from custom_steps.spatial.cells_part import make_cells
from custom_steps.spatial.kernels.responses import NORMAL

FAR = 100  # times 1, or a share of it: a spread that a prior with a fixed scale does not suit


class Units(NamedTuple):
    """By response. Log risks and log odds have no units, so they get 0 and 1."""

    centre: np.ndarray
    spread: np.ndarray


def units_of(data: ArealData) -> Units:
    """Return each normal response's mean, and its sd widened by a typical cell's error."""
    centre, spread = np.zeros(len(data.nodes)), np.ones(len(data.nodes))
    for j in np.flatnonzero(data.family == NORMAL):
        values, errors = (x[data.observed[:, j], j] for x in (data.values, data.exposure))
        centre[j], spread[j] = values.mean(), np.hypot(values.std(), np.median(errors))
    return Units(centre, spread)


def doubt_scale(data: ArealData, prior: SpatialPrior, units: Units) -> Doubts:
    """Ask about responses whose spread is far from what a prior with a fixed scale expects."""
    far = (units.spread > FAR) | (units.spread < 1 / FAR)
    if far.any() and not prior.learns_units:
        yield InputError(
            "This prior suits predictors that vary by about 1, and those of "
            f"{listing(compress(data.nodes, far))} are far from that. Rescale a normal response "
            "and its sd, or use the default prior, for which units do not matter."
        )


def doubt_level(data: ArealData, intercept_sd: float) -> Doubts:
    """Ask about responses whose level is far out under the user's own prior of the intercepts."""
    cells = make_cells(np.where(data.observed, data.values, np.nan), data.family, data.exposure)
    far = np.abs(np.average(cells.guess, axis=0, weights=cells.weight)) > 3 * intercept_sd
    if far.any():
        yield InputError(
            f"intercept_sd={intercept_sd:g} expects predictors near 0, and those of "
            f"{listing(compress(data.nodes, far))} are far from that. Raise it, or leave it out."
        )
