"""Moves of the multifold graph together with all effects.

An edge changes the whole field, so on a large map effects that suit one graph rule out the others.
Here a Gaussian stands in for the likelihood, which integrates the effects out. A few graphs are
tried under it, new effects are drawn, and the exact density decides (Knorr-Held and Rue, 2002).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.distributions.atlas import Atlas
from custom_steps.distributions.fields import multifold_field
from custom_steps.kernels.multifold import Links
from custom_steps.kernels.responses import Cells, expand

TRIES, PILED_SHARE = 6, 0.8


class _Marginal(NamedTuple):
    links: Links
    logp: float
    factor: np.ndarray
    whitened: np.ndarray


class Leaps:
    """The stand-in, which is expanded about the predictors' running mean while a chain tunes."""

    def __init__(
        self,
        atlas: Atlas,
        free: np.ndarray,
        kinds: int,
        log_prior: Callable[[Links], float],
        error: Callable[[Links], float],
    ) -> None:
        """``log_prior`` includes half the surrogate log determinant, and ``error`` corrects it."""
        self.atlas, self.free, self.kinds = atlas, np.triu(free, 1), kinds
        self.log_prior, self.error, self.factoriser = log_prior, error, atlas.factoriser(len(free))
        self.centre: np.ndarray | None = None
        # Strong dependence piles links up at 1 or -1, where (1 +- link) / 2 is about Beta(this, 1).
        self.pile = np.maximum(1.0, atlas.areas / np.array([8, 3])[:kinds])
        # How well each pair's flip has fared, and last the move of an edge; tuning learns it.
        self.pairs = np.argwhere(self.free)
        self.promise = np.ones(len(self.pairs) + 1)

    def _birth_logq(self, link: np.ndarray, sign: float) -> float:
        piled = np.prod(self.pile * ((1 + sign * link) / 2) ** (self.pile - 1))
        return np.log(PILED_SHARE * piled + 1 - PILED_SHARE) - self.kinds * np.log(2)

    def _spread(self, links: Links, xi: float) -> np.ndarray:
        """Return each response's variance in a pattern of smoothness xi, at roots of 1."""
        own, flat, cross, *_ = multifold_field(self.atlas, links._replace(roots=links.roots**0))
        return np.diag(np.linalg.inv(own + flat / self.atlas.degrees.mean() + xi * cross))

    def _propose(
        self, old: Links, move: int, signs: np.ndarray, rng: Generator
    ) -> tuple[Links, float]:
        """Flip an edge or move one; return the links, and the log ratio of proposal densities."""
        tables, gain = np.array(old[:3], float), 0.0
        present, absent = (np.argwhere(self.free & (old.adjacency == x)) for x in (1, 0))
        if move < len(self.pairs):
            j, k = self.pairs[move]
            link, edge = tables[1 : 1 + self.kinds, j, k].copy(), old.adjacency[j, k]
            if not edge:
                piled = signs[j, k] * (2 * rng.power(self.pile, self.kinds) - 1)
                link = piled if rng.random() < PILED_SHARE else rng.uniform(-1, 1, self.kinds)
            gain = self._birth_logq(link, signs[j, k]) * (1 if edge else -1)
            tables[: 1 + self.kinds, j, k] = tables[: 1 + self.kinds, k, j] = (1 - edge) * np.r_[
                1, link
            ]
        elif len(present) and len(absent):
            (a, b), (j, k) = rng.choice(present), rng.choice(absent)
            tables[:, j, k] = tables[:, k, j] = tables[:, a, b]
            tables[:, a, b] = tables[:, b, a] = 0
        new, xi = (
            Links(tables[0].astype(np.int8), tables[1], tables[2], old.roots),
            rng.uniform(0.3, 0.8),
        )
        return new._replace(
            roots=old.roots * np.sqrt(self._spread(new, xi) / self._spread(old, xi))
        ), gain

    def _marginal(self, links: Links, slope: np.ndarray, curvature: np.ndarray) -> _Marginal:
        factor, log_det = self.factoriser.factorise(multifold_field(self.atlas, links), curvature)
        whitened = self.factoriser.whiten(factor, slope)
        logp = self.log_prior(links) + (whitened @ whitened - log_det) / 2
        return _Marginal(links, logp, factor, whitened)

    def leap(
        self,
        links: Links,
        effects: np.ndarray,
        fixed: np.ndarray,
        cells: Cells,
        tune: bool,
        rng: Generator,
    ) -> Links | None:
        """Return new links and change the effects in place, or return None."""
        if self.centre is None or tune:
            now = effects + fixed
            self.centre = now if self.centre is None else 0.95 * self.centre + 0.05 * now
        _, slope, curvature = expand(cells, self.centre)
        slope = slope + curvature * (self.centre - fixed)
        centred = self.centre - self.centre.mean(axis=0)
        signs = np.where(centred.T @ centred < 0, -1.0, 1.0)
        first = last = self._marginal(links, slope, curvature)
        for _ in range(TRIES):
            weights = self.promise + self.promise.mean() / 10
            move = rng.choice(len(weights), p=weights / weights.sum())
            proposed, gain = self._propose(last.links, move, signs, rng)
            if np.array_equal(proposed.adjacency, last.links.adjacency):
                continue
            trial = self._marginal(proposed, slope, curvature)
            gain = np.nan_to_num(gain + trial.logp - last.logp, nan=-np.inf)
            last = trial if gain > -rng.standard_exponential() else last
            if tune:
                self.promise[move] += (np.exp(min(gain, 0) / 2) - self.promise[move]) / 15
        if np.array_equal(last.links.adjacency, first.links.adjacency):
            return None
        new = self.factoriser.colour(last.factor, last.whitened + rng.standard_normal(effects.size))
        before, after = (
            np.sum(expand(cells, u + fixed)[0] - u * (slope - curvature * u / 2))
            + self.error(x) / 2
            for u, x in [(effects, links), (new, last.links)]
        )
        if not after - before > -rng.standard_exponential():
            return None
        effects[:] = new
        return last.links
