"""The regression as a second opinion: on each row's class, and on the shares."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgm_models.inputs.measures import count_levels
from bgm_models.latent.calibration import Calibration
from bgm_models.latent.mixed import MixedTable
from bgm_models.latent.regression import Regression, deal_folds, train

FEWEST_LABELLED = 5  # rows of a class, for the regression to have a say in it
WEIGHT, NEW_SITE_WEIGHT = 0.75, 0.6  # of the regression, in a row's log probabilities
MARGINALS_WORTH = 30  # in rows of each class: what the mixture then knows, and the regression not
LEAST_LOG = -30.0  # below which the mixture's log probability counts as this

NOTE = (
    "An approximation: the mixture is pooled with a ridge regression on the {rows:,.0f} labelled "
    "rows, which has {weight:.0%} of the weight in each row's log probabilities."
)


class Opinion(NamedTuple):
    """What the regression makes of some rows' shares."""

    shares: np.ndarray
    error: float
    covered: np.ndarray
    """The classes that it has a say in."""


class Pool(NamedTuple):
    """The regression, and what held-out rows have shown of it."""

    regression: Regression
    calibration: Calibration
    weight: float
    sites: Any = ()
    """Where populations are shifted, each one's mean design and its number of rows."""

    @classmethod
    def of(
        cls, mixed: MixedTable, labels: np.ndarray, sites: np.ndarray | None, has_marginals: bool
    ) -> "Pool | None":
        """Train it, if two classes have enough rows. Labelled ``sites`` are held out in turn."""
        if (covered := np.sum(labels.sum(axis=0) >= FEWEST_LABELLED)) < 2:
            return None
        rows, binary = labels.any(axis=1), count_levels(mixed.variables) == 2
        held = None if sites is None else _held_out(sites[rows], labels.shape[1])
        labels = labels[rows]
        regression, held_out = train(mixed.codes[rows], binary, labels, deal_folds(labels, held))
        weight = WEIGHT if sites is None else NEW_SITE_WEIGHT
        weight /= 1 + has_marginals * MARGINALS_WORTH * int(covered) / len(labels)
        each = [] if sites is None else [mixed.codes[sites == s] for s in np.unique(sites)]
        means = [(regression.mean(codes).tolist(), len(codes)) for codes in each]
        return cls(regression, Calibration.of(labels, held_out, held), weight, means)

    @classmethod
    def from_facts(cls, facts: Sequence[Any]) -> "Pool | None":
        """Invert `facts`."""
        return cls(Regression(*facts[0]), Calibration(*facts[1]), *facts[2:]) if facts else None

    def facts(self) -> list[Any]:
        """Return it as JSON can hold it."""
        return [*([np.asarray(x).tolist() for x in part] for part in self[:2]), *self[2:]]

    @property
    def covered(self) -> np.ndarray:
        """The classes that the regression has a say in."""
        return np.array(self.calibration.counts) >= FEWEST_LABELLED

    def note(self) -> str:
        """Name the approximation."""
        return NOTE.format(rows=sum(self.calibration.counts), weight=self.weight)

    def shifts(self, shares: np.ndarray) -> np.ndarray:
        """Return each population's shift of the design, given the mixture's shares in each."""
        found = [
            self.regression.shift(np.array(m), n, x)
            for (m, n), x in zip(self.sites, shares, strict=False)
        ]
        return np.array(found) if found else np.zeros((len(shares), 1))

    def _together(self, codes: np.ndarray, new_site: bool) -> np.ndarray:
        """Return the log probabilities of all of a population's unlabelled rows."""
        shift = self.regression.shift(self.regression.mean(codes), len(codes)) if new_site else 0.0
        return self.regression.log_probabilities(codes, shift)

    def holds(self, codes: np.ndarray) -> np.ndarray:
        """Return the regression's factor on each class's share, for the rows of a new site.

        As their prior, that keeps the mixture from trading whole classes against its shift. It is
        1 unless the regression has been tried at held-out sites, since a shift misleads it too.
        """
        ratios = np.exp(self._together(codes, True).clip(LEAST_LOG)) / self.calibration.usual
        return np.where(self.covered & (self.calibration.site_gap > 0), ratios, 1)

    def opinion(self, codes: np.ndarray, possible: np.ndarray, new_site: bool) -> Opinion:
        """Return that on some rows, among the classes that are ``possible`` for each."""
        logp = self._together(codes, new_site) + special.xlogy(1, possible)
        mean, calibration = special.softmax(logp, axis=1).mean(axis=0), self.calibration
        shares, error = (
            calibration.at_new_site(mean) if new_site else calibration.corrected(mean, len(codes))
        )
        return Opinion(shares, error, self.covered & possible.any(axis=0))

    def pooled(
        self, probabilities: np.ndarray, codes: np.ndarray, factors: np.ndarray, shift: np.ndarray
    ) -> np.ndarray:
        """Return the mixture's probabilities, with their part in the covered classes shared anew.

        That is by a weighted geometric mean with the regression's, times ``factors``.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            own = np.log(probabilities).clip(LEAST_LOG)
            other = self.regression.log_probabilities(codes, shift) + np.log(factors * self.covered)
            shared = special.softmax(own + self.weight * (other - own), axis=1)
        part = (probabilities @ self.covered)[:, None]
        return np.where(self.covered, part * np.nan_to_num(shared), probabilities)


def _held_out(sites: np.ndarray, classes: int) -> np.ndarray | None:
    """Return the rows' sites, the small ones as -1, or None unless two are large.

    A small site's error would be mostly chance.
    """
    large = np.bincount(sites) >= FEWEST_LABELLED * classes
    return np.where(large[sites], sites, -1) if large.sum() > 1 else None
