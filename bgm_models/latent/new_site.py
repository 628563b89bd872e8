"""What keeps a mixture true to its classes, where the rows come from a new site.

Interviews differ between sites in ways that no class explains, and a free mixture bends its classes
to them. Here a shift takes up what all classes share, and the classes are held near their
marginals. What remains still misleads the shares, so these count for less, the further the site's
answers are from any blend of the marginals.

The constants were chosen on four of the six sites of the PHMRC study.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import optimize

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.measures import count_levels
from bgm_models.latent.marginals import outcomes
from bgm_models.latent.margins import USUAL_VARIANCE, spreads
from bgm_models.latent.mixed import MixedTable
from bgm_models.names import Label
from custom_steps.core.wiring import gibbs_variable
from custom_steps.latent.mean_priors import Shift
from custom_steps.latent.shares import TemperedShare

HALF_DOUBT = 0.1  # the distance at which the doubt is 1/2
LEAST_DOUBT = 1e-3
FEWEST_ANSWERS = 10  # to a question, for it to count in the distance
STRAY = 0.15  # the part of the answers that owes nothing to the class, at a doubt of 1
HELD_SHAPE, HELD_SD = 1000.0, 0.1  # the prior of a held class's marginal variance
TIGHTER = 0.35  # what a doubt of 1 takes from that sd
SHIFT_SHAPE, SHIFT_SCALE = 1.0, 0.002  # these put the median of shift_sd at 0.05
# All below are in rows of known class.
PULL, LABELLED_PULL = 0.15, 0.5  # the apparent shares' prior, for each unlabelled row
STEADYING = 4.0  # what that keeps for each class at no doubt, or similar classes would trade rows
WORTH, MOST_PRIOR_ROWS = 100.0, 25.0  # the apparent shares at a doubt of 1, and the shares' prior

NOTE = (
    "An approximation for a new site: the answers lie at a distance of {distance:.2f} from any "
    "blend of the classes, where 0.1 or more marks another site. The shares that they appear to "
    "have therefore count as at most {weight:,.0f} rows of known class."
)


def is_new_site(
    asked: Any, label: np.ndarray, population: np.ndarray, named: bool, marginal_sd: Any
) -> bool:
    """Read ``new_site=``. ``named`` says whether the user gave the populations."""
    if not isinstance(asked, bool | np.bool_ | None):
        raise InputError(
            f"new_site must be True, False or None, not {asked!r}. The rows' sites go in "
            "populations=."
        )
    if asked is not None:
        return bool(asked)
    without_labels = np.bincount(population, label >= 0) == 0
    return marginal_sd is None and bool(without_labels.any() if named else without_labels.all())


def distance(answers: np.ndarray, marginals: np.ndarray) -> float:
    """Return how far some rows' rates of yes are from the nearest blend of the classes' rates.

    It is the root mean square gap in 2 arcsin(sqrt(rate)), less the 1 / n of its square that chance
    explains. The blend is by least squares, with weights for the rates' variances.
    """
    counts = (~np.isnan(answers)).sum(axis=0)
    if not (used := (counts >= FEWEST_ANSWERS) & ~np.isnan(marginals).any(axis=0)).any():
        return 0.0
    rates, table = np.nanmean(answers[:, used], axis=0), marginals[:, used]
    sd = np.sqrt(np.maximum(table.mean(axis=0) * (1 - table.mean(axis=0)), 0.01))
    heavy = 100.0  # the weight of one more equation, which makes the shares add up to 1
    design = np.column_stack([table / sd, np.full(len(table), heavy)]).T
    shares = optimize.nnls(design, np.append(rates / sd, heavy), maxiter=100 * len(table))[0]
    blend = np.minimum(shares @ table / shares.sum(), 1)
    squares = 4 * (np.arcsin(rates**0.5) - np.arcsin(blend**0.5)) ** 2 - 1 / counts[used]
    freedom = max(len(rates) - np.count_nonzero(shares) + 1, 1)
    return float(np.sqrt(max(squares.sum() / freedom, 0)))


class NewSite(NamedTuple):
    """How far each population's unlabelled rows are from what is known of the classes."""

    counts: np.ndarray
    """By population and class, with the unlabelled rows in one more column."""
    distances: np.ndarray

    @classmethod
    def of(
        cls, mixed: MixedTable, marginals: np.ndarray, label: np.ndarray, population: np.ndarray
    ) -> "NewSite":
        """Measure that in the discrete columns."""
        counts = np.zeros((population.max() + 1, len(marginals) + 1))
        np.add.at(counts, (population, label), 1)
        answers, rates = outcomes(mixed), np.where(count_levels(mixed.variables), marginals, np.nan)
        by_population = (answers[(population == s) & (label < 0)] for s in range(len(counts)))
        return cls(counts, np.array([distance(rows, rates) for rows in by_population]))

    @property
    def doubts(self) -> np.ndarray:
        """The distances, on a scale from 0 to 1."""
        return np.maximum(self.distances**2 / (self.distances**2 + HALF_DOUBT**2), LEAST_DOUBT)

    @property
    def weights(self) -> np.ndarray:
        """How many labelled rows each population's apparent shares are worth."""
        return np.where(self.counts[:, -1] > 0, WORTH / self.doubts, 0)

    def notes(self) -> list[str]:
        """Name the approximation, for the furthest population."""
        s = np.argmax(np.where(self.weights > 0, self.distances, -1))
        said = NOTE.format(distance=self.distances[s], weight=self.weights[s])
        return [said] if self.weights.any() else []

    def soften(self, marginals: np.ndarray, mixed: MixedTable, certain: list[Label]) -> np.ndarray:
        """Move each probability towards its mean over the classes, so no one answer is decisive."""
        columns = np.array([bool(v.levels) and v.name not in certain for v in mixed.variables])
        known = ~np.isnan(marginals)
        mean = np.sum(marginals, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        return marginals + STRAY * self.doubts.max() * columns * (mean - marginals)

    def variance_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a narrow prior of the marginal variance for each class without labelled rows."""
        held = self.counts[:, :-1].sum(axis=0) == 0
        shape, scale = USUAL_VARIANCE
        sd = HELD_SD * (1 - TIGHTER * self.doubts.max())
        return np.where(held, HELD_SHAPE, shape), np.where(held, HELD_SHAPE * sd**2, scale)

    def add_shares(self, concentration: np.ndarray) -> TensorVariable:
        """Add the shares, and return the apparent ones, from which the rows' classes are drawn."""
        dims = names.POPULATION, names.CLASS
        per_class = self.counts[:, -1] / concentration.shape[1]
        pull = LABELLED_PULL if self.counts[:, :-1].any() else PULL
        more = np.maximum(pull * self.doubts * per_class, np.minimum(PULL * per_class, STEADYING))
        firm = concentration * (1 + more[:, None])
        apparent = gibbs_variable(pm.Dirichlet, names.APPARENT_SHARE, firm, dims=dims)
        prior = concentration * min(1, MOST_PRIOR_ROWS / concentration.shape[1])
        TemperedShare(names.SHARE, apparent, prior + self.counts[:, :-1], self.weights, dims=dims)
        return apparent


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
