"""What keeps a mixture true to its classes, where the rows come from a new site.

Interviews differ between sites in ways that no class explains, and a free mixture bends its classes
to them. Here a shift takes up what all classes share, and the classes are held near their
marginals. What remains still misleads the shares, which `trust` allows for: the more, the further
the site's answers are from any blend of the marginals.

The constants were chosen on four of the six sites of the PHMRC study.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.measures import count_levels
from bgm_models.latent.blends import nearest_blend
from bgm_models.latent.marginals import labelled_marginals, outcomes
from bgm_models.latent.margins import USUAL_VARIANCE, spreads
from bgm_models.latent.mixed import MixedTable
from bgm_models.names import Label
from custom_steps.core.wiring import gibbs_variable
from custom_steps.latent.mean_priors import Shift

HALF_DOUBT = 0.1  # the distance at which the doubt is 1/2
LEAST_DOUBT = 1e-3
FEWEST_ANSWERS = 10  # to a question, for it to count in the distance
STRAY = 0.15  # the part of the answers that owes nothing to the class, at a doubt of 1
HELD_SHAPE, HELD_SD = 1000.0, 0.1  # the prior of a held class's marginal variance
TIGHTER = 0.35  # what a doubt of 1 takes from that sd
SHIFT_SHAPE, SHIFT_SCALE = 1.0, 0.002  # these put the median of shift_sd at 0.05
CLEAR = 2.0  # the standard errors by which a distance must pass chance, to reveal another site


def distance(
    answers: np.ndarray, marginals: np.ndarray, counted: Any = np.inf, margin: float = 0
) -> float:
    """Return how far some rows' rates of yes are from the nearest blend of the classes' rates.

    It is the root mean square gap in 2 arcsin(sqrt(rate)), less what chance explains of its square:
    1 / n for n rows, and the like for the rows ``counted`` in each class's rates, with a ``margin``
    in standard errors. The blend is by least squares, with weights for the rates' variances.
    """
    counts = (~np.isnan(answers)).sum(axis=0)
    if not (used := (counts >= FEWEST_ANSWERS) & ~np.isnan(marginals).any(axis=0)).any():
        return 0.0
    rates, table = np.nanmean(answers[:, used], axis=0), marginals[:, used]
    sd = np.sqrt(np.maximum(table.mean(axis=0) * (1 - table.mean(axis=0)), 0.01))
    shares = nearest_blend(rates, table, sd)
    blend = np.minimum(shares @ table, 1)
    freedom = max(len(rates) - int(np.count_nonzero(shares)) + 1, 1)
    chance = (1 / counts[used] + np.sum(shares**2 / counted)) * (1 + margin * (2 / freedom) ** 0.5)
    squares = 4 * (np.arcsin(rates**0.5) - np.arcsin(blend**0.5)) ** 2 - chance
    return float(np.sqrt(max(squares.sum() / freedom, 0)))


def doubt_at(distances: Any) -> Any:
    """Put distances on a scale from 0 to 1."""
    return np.maximum(distances**2 / (distances**2 + HALF_DOUBT**2), LEAST_DOUBT)


def require_switch(new_site: Any) -> None:
    """Check ``new_site=``."""
    if not isinstance(new_site, bool | np.bool_ | None):
        raise InputError(
            f"new_site must be True, False or None, not {new_site!r}. The rows' sites go in "
            "populations=."
        )


class Sites(NamedTuple):
    """How far each population's unlabelled rows are from what is known of the classes."""

    labelled: np.ndarray
    """The rows, by population and class."""
    unlabelled: np.ndarray
    distances: np.ndarray
    shifted: bool
    """Whether they come from a new site."""

    @classmethod
    def of(
        cls,
        mixed: MixedTable,
        marginals: np.ndarray | None,
        labels: np.ndarray,
        population: np.ndarray,
        named: bool,
    ) -> "Sites":
        """Measure that in the discrete columns, from the marginals or else the labelled rows.

        A site is new if no row is labelled, or none in a population that the user has ``named``, or
        if the answers are clearly far from the labelled rows'.
        """
        members, unknown = population == np.unique(population)[:, None], ~labels.any(axis=1)
        cells = np.where(count_levels(mixed.variables), outcomes(mixed), np.nan)
        answers = [cells[rows & unknown] for rows in members]
        counted = labelled_marginals(mixed, labels), labels.sum(axis=0) + 1
        reference = counted if marginals is None else (marginals, np.inf)
        labelled = members @ labels
        new = unknown.all() or (named and not labelled.any(axis=1).all())
        new = new or any(distance(x, *counted, CLEAR) >= HALF_DOUBT for x in answers)
        distances = np.array([distance(x, *reference) for x in answers])
        return cls(labelled, np.sum(members & unknown, axis=1), distances, bool(new))

    @property
    def doubts(self) -> np.ndarray:
        """The distances, on a scale from 0 to 1."""
        return doubt_at(self.distances)

    def soften(self, marginals: np.ndarray, mixed: MixedTable, certain: list[Label]) -> np.ndarray:
        """Move each probability towards its mean over the classes, so no one answer is decisive."""
        columns = np.array([bool(v.levels) and v.name not in certain for v in mixed.variables])
        known = ~np.isnan(marginals)
        mean = np.sum(marginals, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        return marginals + STRAY * self.doubts.max() * columns * (mean - marginals)

    def variance_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a narrow prior of the marginal variance for each class without labelled rows."""
        held = self.labelled.sum(axis=0) == 0
        shape, scale = USUAL_VARIANCE
        sd = HELD_SD * (1 - TIGHTER * self.doubts.max())
        return np.where(held, HELD_SHAPE, shape), np.where(held, HELD_SHAPE * sd**2, scale)


def add_shifts(mixed: MixedTable, population: np.ndarray) -> TensorVariable:
    """Add each population's shift of every column, which all classes share.

    A yes/no or ordinal question that few rows answer was put only to those it concerned. Its rate
    then shows who was asked, and a shift would take away what it says of their class.
    """
    answered = pd.DataFrame(~np.isnan(mixed.codes)).groupby(population).sum().to_numpy()
    few = answered < answered.max(axis=1, keepdims=True) / 2
    unit = np.where(few & (count_levels(mixed.variables) > 0), 0, spreads(mixed))
    variance = gibbs_variable(
        pm.InverseGamma, names.SHIFT_VARIANCE, SHIFT_SHAPE, SHIFT_SCALE, dims=names.POPULATION
    )
    sd = pm.Deterministic(names.SHIFT_SD, variance**0.5, dims=names.POPULATION)
    return Shift(names.SHIFT, unit, pt.shape_padright(sd), dims=(names.POPULATION, names.NODE))
