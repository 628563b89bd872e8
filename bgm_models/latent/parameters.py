"""The data and the parameters of a latent Gaussian result, as its kernels take them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgm_models import names
from bgm_models.description import Members
from bgm_models.inputs.groups import Membership
from bgm_models.inputs.measures import Variable, count_levels
from bgm_models.latent.mixed import floors_of
from bgm_models.results.fit import Fit, thin
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.thresholded import make_margins


class Parameters(NamedTuple):
    """One draw, or the posterior mean."""

    margins: Margins
    correlation: np.ndarray
    share: np.ndarray

    def among(self, weights: np.ndarray) -> "Parameters":
        """Return those of a blend of the populations, as if it were the only one."""
        classes = self.share.shape[1]
        means = self.margins.mean.reshape(-1, classes, len(self.correlation))
        mean = np.tensordot(weights, means, 1) if len(means) > 1 else means[0]
        return self._replace(margins=self.margins._replace(mean=mean), share=weights @ self.share)


def membership(fit: Fit, name: str) -> Membership:
    """Return the ``"classes"`` or ``"populations"`` of all rows, the wholly empty ones too."""
    fit.require_rows()
    rows = fit.description.rows + len(fit.description.empty_rows)
    labels, member, column = getattr(fit.description, name) or Members([0], [0] * rows)
    return Membership(tuple(labels), np.array(member), column)


def label_chances(fit: Fit) -> np.ndarray:
    """Return the labels as probabilities by row and class, with zeros for a row without one."""
    classes = membership(fit, "classes")
    chances = 1.0 * (classes.member[:, None] == np.arange(len(classes.labels)))
    for row, line in fit.description.split_labels:
        chances[row] = line
    return chances


def is_unlabelled(fit: Fit) -> np.ndarray:
    """Say which rows have no label."""
    return label_chances(fit).sum(axis=1) == 0


def labels_of(fit: Fit, name: str) -> list[Any]:
    """Return the labels of the ``"classes"`` or ``"populations"``, which need no rows."""
    return list(getattr(fit.description, name).labels)


def has_parameters(fit: Fit) -> bool:
    """Say whether a mixture's result holds all that classifying needs, which may be left out."""
    levels = count_levels(fit.description.variables)
    needed = dict.fromkeys([names.SHARE, names.MU, names.CORRELATION], True)
    needed |= {names.SIGMA: 0 in levels, names.LEVEL_WIDTH: levels.max() > 2}
    needed[names.SHIFT] = fit.description.new_site
    return all(fit.has(name) for name, is_needed in needed.items() if is_needed)


def _draws(fit: Fit) -> list[np.ndarray]:
    levels, correlation = count_levels(fit.description.variables), fit.pooled(names.CORRELATION)
    empty, one = np.empty((len(correlation), 0)), np.ones((len(correlation), 1, 1))
    return [
        fit.pooled(names.MU),
        fit.pooled(names.SIGMA) if (levels == 0).any() else empty,
        fit.pooled(names.LEVEL_WIDTH) if (levels > 2).any() else empty,
        fit.pooled(names.SHIFT) if fit.description.new_site else empty,
        correlation,
        fit.pooled(names.SHARE) if fit.description.classes else one,
    ]


def _pack(variables: Sequence[Variable], *values: np.ndarray) -> Parameters:
    mu, sigma, widths, shift, correlation, share = values
    margins = make_margins(count_levels(variables), mu, sigma, widths, shift, floors_of(variables))
    return Parameters(margins, np.array(correlation), share)


def posterior_mean(fit: Fit) -> Parameters:
    """Return the mean of each parameter."""
    return _pack(fit.description.variables, *(x.mean(axis=0) for x in _draws(fit)))


def jackknife_means(fit: Fit) -> Iterator[Parameters]:
    """Yield the means without each chain in turn, if there are several."""
    chains = len(fit.draws(names.CORRELATION))
    means = [np.array([x.mean(axis=0) for x in np.split(draws, chains)]) for draws in _draws(fit)]
    for out in range(chains if chains > 1 else 0):
        yield _pack(fit.description.variables, *(np.delete(x, out, 0).mean(axis=0) for x in means))


def posterior_draws(fit: Fit) -> Iterator[Parameters]:
    """Yield evenly spaced draws."""
    variables, draws = fit.description.variables, _draws(fit)
    for values in zip(*map(thin, draws), strict=True):
        yield _pack(variables, *values)
