"""How far the shares can be trusted, since no real interviews follow the mixture exactly.

The rows' classes are drawn from the *apparent* shares, whose posterior knows only chance. The
reported shares are a Dirichlet distribution about them, as wide as the model's error calls for.
With labelled rows, they also move towards the regression's. An *error* is as in `calibration`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.latent.calibration import SITE_ERROR
from bgm_models.latent.class_priors import RULED_OUT
from bgm_models.latent.new_site import Sites
from bgm_models.latent.pooling import Opinion
from custom_steps.core.wiring import gibbs_variable
from custom_steps.latent.shares import TemperedShare

HOME_ERROR = 1 / 150  # the mixture's among PHMRC's adults, with marginals from the same population
GRADED_ERROR = 0.024  # and at four of their sites, with InterVA's table
# All below are in rows of known class.
PULL, LABELLED_PULL = 0.15, 0.5  # the apparent shares' prior, for each unlabelled row
STEADYING = 4.0  # what that keeps for each class at no doubt, or similar classes would trade rows
WORTH, MOST_PRIOR_ROWS = 100.0, 25.0  # the apparent shares at a doubt of 1, against their prior

NOTE = (
    "An approximation{where}: the answers lie at a distance of {distance:.2f} from any blend of "
    "the classes, where 0.1 or more marks another site. To allow for the model's error, the shares "
    "of {rows:,.0f} unlabelled rows are given the intervals of {worth:,.0f} rows of known class."
)


class Trust(NamedTuple):
    """What some unlabelled rows say of their shares."""

    worth: float
    """How many rows of known class would say as much."""
    handover: np.ndarray
    """Line c says how the share that the mixture gives to class c is divided."""

    @classmethod
    def of(
        cls, rows: int, classes: int, doubt: float, opinion: Opinion | None, graded: bool = False
    ) -> "Trust":
        """Weigh the mixture against any regression. ``graded`` marginals are an InterVA table's.

        Their errors go together, so the pool errs as they do on average, and the weights are
        further apart than for independent ones: inverse to the errors' squares.
        """
        furthest = GRADED_ERROR if graded else SITE_ERROR
        error, handover = HOME_ERROR + doubt * (furthest - HOME_ERROR), np.eye(classes)
        if opinion and (covered := opinion.covered).any():
            weight = error**2 / (error**2 + opinion.error**2)
            shares = opinion.shares * covered / (opinion.shares @ covered)
            handover[covered] += weight * (shares - handover[covered])
            error += weight * (opinion.error - error)
        return cls(rows / (1 + rows * error), handover)


def trust_note(sites: Sites, trusts: Sequence[Trust]) -> str:
    """Name the approximation, for the furthest population."""
    s = int(np.argmax(np.where(sites.unlabelled > 0, sites.distances, -1)))
    figures = {
        "distance": sites.distances[s],
        "rows": sites.unlabelled[s],
        "worth": trusts[s].worth,
    }
    return NOTE.format(where=" for a new site" if sites.shifted else "", **figures)


def add_shares(
    concentration: np.ndarray, sites: Sites, trusts: Sequence[Trust], graded: bool
) -> TensorVariable:
    """Add the shares, and return the apparent ones, given each population's Dirichlet prior."""
    dims, classes = (names.POPULATION, names.CLASS), concentration.shape[1]
    per_class, pull = sites.unlabelled / classes, LABELLED_PULL if sites.labelled.any() else PULL
    more = np.maximum(pull * sites.doubts * per_class, np.minimum(PULL * per_class, STEADYING))
    firm = concentration * (1 + more[:, None])
    apparent = gibbs_variable(pm.Dirichlet, names.APPARENT_SHARE, firm, dims=dims)

    priors, weights = concentration * min(1, MOST_PRIOR_ROWS / classes), []
    for prior, doubt, trust in zip(priors, sites.doubts, trusts, strict=True):
        # Labelled rows and an InterVA table hold the apparent shares firmly enough.
        pulled = prior * (not (graded or sites.labelled.any()))
        shrunk = (WORTH / doubt * np.eye(classes) + pulled) / (WORTH / doubt + pulled.sum())
        weights.append(trust.worth * shrunk @ trust.handover)
    alone = np.where(sites.unlabelled[:, None] > 0, RULED_OUT, priors)
    TemperedShare(names.SHARE, apparent, alone + sites.labelled, np.array(weights), dims=dims)
    return apparent
