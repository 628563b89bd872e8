"""From a classifier's mean probabilities to the classes' shares, with the error that it has shown.

The mean probabilities m of some rows lean towards the *usual* shares, on which the classifier was
trained. Where the rows are like the labelled ones, held-out rows show by how much, and
`Calibration.corrected` undoes it. At another site that would do harm, since other ways of asking
pass for other shares. There m stands, with the error that it has had at sites that were held out.

An *error* is a squared one, as 1 / n for the n rows of known class that would err as much.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

DEPARTURES = np.append(0, np.geomspace(1e-4, 1, 25))
DEPARTURE_ODDS = np.where(DEPARTURES, 1, 25)  # as likely as not, the labelled rows are typical
LEAST_KEPT = 0.1  # the part of a class's mean probability that is never taken from it
SITE_ERROR = 0.016  # as between four sites of the PHMRC study
USUAL_FREEDOM = 10  # what that counts for, beside the shares of the user's own sites


def gap(shares: np.ndarray, others: np.ndarray) -> float:
    """Return the error that would put two sets of shares so far apart, by Hellinger's distance."""
    return float(4 * np.sum((shares**0.5 - others**0.5) ** 2) / (len(shares) - 1))


class Calibration(NamedTuple):
    """What held-out rows have shown of a classifier. Its arrays are lists in a description."""

    counts: Any
    """Of the labelled rows, by class."""
    confusion: Any
    """Line c is the mean of the held-out probabilities in class c."""
    within: Any
    """The covariance of one row's probabilities, within its class."""
    site_error: float
    site_gap: float
    """The mean `gap` of a held-out site's m from the usual shares; 0 if there are none."""

    @classmethod
    def of(
        cls, labels: np.ndarray, held_out: np.ndarray, sites: np.ndarray | None
    ) -> "Calibration":
        """Measure it, and the site error if each of the ``sites``, but for -1, was held out."""
        counts, tiny = labels.sum(axis=0), 1e-6  # a class without rows gets the mean of all
        confusion = (labels.T @ held_out + tiny * held_out.mean(axis=0)) / (counts + tiny)[:, None]
        residuals = held_out - labels @ confusion
        parts = [] if sites is None else [sites == site for site in np.setdiff1d(sites, -1)]
        means = [held_out[out].mean(axis=0) for out in parts]
        errors = [gap(m, labels[out].mean(axis=0)) for m, out in zip(means, parts, strict=True)]
        gaps = [gap(m, labels[~out].mean(axis=0)) for m, out in zip(means, parts, strict=True)]
        weights = [USUAL_FREEDOM] + [len(counts) - 1] * len(parts)
        error = float(np.average([SITE_ERROR, *errors], weights=weights))
        within = residuals.T @ residuals / len(labels)
        return cls(counts, confusion, within, error, sum(gaps) / max(len(gaps), 1))

    @property
    def usual(self) -> np.ndarray:
        """The labelled rows' shares, with one more row in each class."""
        return (np.array(self.counts) + 1) / (np.sum(self.counts) + len(self.counts))

    def at_new_site(self, mean: np.ndarray) -> tuple[np.ndarray, float]:
        """Return m and its error, of which half grows with its `gap` from the usual shares."""
        growth = (1 + gap(mean, self.usual) / self.site_gap) / 2 if self.site_gap else 1
        return mean, self.site_error * growth

    def corrected(self, mean: np.ndarray, rows: int) -> tuple[np.ndarray, float]:
        """Return the posterior mean of the shares s and its error, from m = ``mean``.

        With M the confusion and W the covariance within a class, the model is

            m ~ N(M's, (k + v classes / labelled) W),    s ~ N(usual, (k + v) C).

        C is the covariance of one row's class, and k = 1 / rows + 1 / labelled counts chance. The
        *departure* v is learned on a grid, so s leaves the usual shares only as far as m demands.
        """
        confusion, usual, labelled = np.array(self.confusion)[:, :-1], self.usual, sum(self.counts)
        chance, v = 1 / rows + 1 / labelled, DEPARTURES[:, None, None]
        prior = (chance + v) * (np.diag(usual) - np.outer(usual, usual))
        # The probabilities add up to 1, so the last is left out. Some may not vary at all.
        within = np.array(self.within)[:-1, :-1] + 1e-9 * np.eye(len(usual) - 1)
        cross, surprise = prior @ confusion, mean[:-1] - usual @ confusion
        inverse = np.linalg.inv(confusion.T @ cross + (chance + v * len(usual) / labelled) * within)
        logp = (np.linalg.slogdet(inverse)[1] - inverse @ surprise @ surprise) / 2
        weights = special.softmax(logp + np.log(DEPARTURE_ODDS))
        means = usual + cross @ inverse @ surprise
        variances = np.diagonal(prior, 0, 1, 2) - np.sum(cross @ inverse * cross, axis=2)
        variance = weights @ (variances + (means - weights @ means) ** 2)
        shares = np.maximum(weights @ means, LEAST_KEPT * mean)
        error = np.sum(2 * variance / (shares + usual)) / (len(usual) - 1)
        return shares / shares.sum(), float(error)
