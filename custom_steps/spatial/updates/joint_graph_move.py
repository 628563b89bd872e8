"""Moves of the multifold graph together with all effects.

An edge changes the whole field, so on a large map effects that suit one graph rule out the others.
Here a Gaussian stands in for the likelihood, which integrates the effects out. A few graphs are
tried under it, the effects follow with their standardised values kept, and the exact density
decides (after Knorr-Held and Rue, 2002).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.fields import multifold_field
from custom_steps.spatial.kernels.multifold import Links
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.laplace import Conditional, LaplaceApproximation, Predictor

TRIES, PILED_SHARE, NUDGE = 3, 0.8, 0.05


class _Marginal(NamedTuple):
    links: Links
    logp: float
    conditional: Conditional


class JointGraphMove:
    """The stand-in, which is expanded about the predictors' running mean while a chain tunes."""

    def __init__(
        self,
        area_graph: AreaGraph,
        free: np.ndarray,
        kinds: int,
        log_prior: Callable[[Links], float],
        error: Callable[[Links], float],
    ) -> None:
        """``log_prior`` includes half the surrogate log determinant, and ``error`` corrects it."""
        self.area_graph, self.free, self.kinds = area_graph, np.triu(free, 1), kinds
        self.log_prior, self.error, self.factoriser = (
            log_prior,
            error,
            area_graph.factoriser(len(free)),
        )
        self.centre: np.ndarray | None = None
        # Strong dependence piles links up at 1 or -1, where (1 +- link) / 2 is about Beta(this, 1).
        self.pile = np.maximum(1.0, area_graph.areas / np.array([8, 3])[:kinds])
        # How well each pair's flip has fared, and last the move of an edge; tuning learns it.
        self.pairs = np.argwhere(self.free)
        self.promise = np.ones(len(self.pairs) + 1)
        # Also learned: what each new edge adds to the log roots, beyond keeping their variances.
        self.shifts = np.zeros((len(self.pairs) + 1, len(free)))

    def _birth_logq(self, link: np.ndarray, sign: float) -> float:
        piled = np.prod(self.pile * ((1 + sign * link) / 2) ** (self.pile - 1))
        return np.log(PILED_SHARE * piled + 1 - PILED_SHARE) - self.kinds * np.log(2)

    def _spread(self, links: Links, xi: float) -> np.ndarray:
        """Return each response's variance in a pattern of smoothness xi, at roots of 1."""
        own, flat, cross, *_ = multifold_field(
            self.area_graph, links._replace(roots=links.roots**0)
        )
        return np.diag(np.linalg.inv(own + flat / self.area_graph.degrees.mean() + xi * cross))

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
        new = Links(tables[0].astype(np.int8), tables[1], tables[2], old.roots)
        xi = rng.uniform(0.45, 0.55)
        shift = self.shifts[move] * np.sign(tables[0].sum() - old.adjacency.sum())
        factors = np.sqrt(self._spread(new, xi) / self._spread(old, xi)) * np.exp(shift)
        return new._replace(roots=old.roots * factors), gain

    def _learn_shift(
        self,
        move: int,
        old: Links,
        new: Links,
        stand_in: LaplaceApproximation,
        rng: Generator,
    ) -> None:
        """Take a step up the marginal density of a flip's outcome, along a random direction."""
        nudge = np.zeros(len(new.roots))
        nudge[self.pairs[move]] = rng.choice([-NUDGE, NUDGE], 2)
        up, down = (
            self._marginal(new._replace(roots=new.roots * np.exp(x)), stand_in)
            for x in (nudge, -nudge)
        )
        direction = np.sign(int(new.adjacency.sum()) - int(old.adjacency.sum()))
        self.shifts[move] += (
            direction * nudge * np.clip(np.nan_to_num(up.logp - down.logp) / 20, -0.3, 0.3)
        )

    def _marginal(self, links: Links, stand_in: LaplaceApproximation) -> _Marginal:
        conditional = Conditional(
            self.factoriser, multifold_field(self.area_graph, links), stand_in
        )
        return _Marginal(links, self.log_prior(links) + conditional.log_integral, conditional)

    def _search(
        self,
        last: _Marginal,
        stand_in: LaplaceApproximation,
        signs: np.ndarray,
        tune: bool,
        rng: Generator,
    ) -> _Marginal:
        """Take a few Metropolis-Hastings steps with the effects and intercepts integrated out."""
        for attempt in range(TRIES):
            weights = self.promise + self.promise.mean() / 10
            move = rng.choice(len(weights), p=weights / weights.sum())
            proposed, gain = self._propose(last.links, move, signs, rng)
            if np.array_equal(proposed.adjacency, last.links.adjacency):
                continue
            if tune and attempt == 0 and move < len(self.pairs):
                self._learn_shift(move, last.links, proposed, stand_in, rng)
            trial = self._marginal(proposed, stand_in)
            gain = np.nan_to_num(gain + trial.logp - last.logp, nan=-np.inf)
            last = trial if gain > -rng.standard_exponential() else last
            if tune:
                self.promise[move] += (np.exp(min(gain, 0) / 2) - self.promise[move]) / 15
        return last

    def leap(
        self, links: Links, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Links | None:
        """Return new links, and change the effects and intercepts in place; or return None."""
        if self.centre is None or tune:
            now = predictor.values()
            self.centre = now if self.centre is None else 0.95 * self.centre + 0.05 * now
        stand_in = LaplaceApproximation(cells, self.centre, predictor)
        centred = self.centre - self.centre.mean(axis=0)
        first = self._marginal(links, stand_in)
        last = self._search(first, stand_in, np.where(centred.T @ centred < 0, -1, 1), tune, rng)
        if np.array_equal(last.links.adjacency, links.adjacency):
            return None
        effects, intercepts = predictor.effects, predictor.coefficients[0]
        new = last.conditional.from_noise(*first.conditional.to_noise(effects, intercepts))
        gain = stand_in.error(new[0] + new[1]) - stand_in.error(effects + intercepts)
        if (
            not gain + (self.error(last.links) - self.error(links)) / 2
            > -rng.standard_exponential()
        ):
            return None
        effects[:], intercepts[:] = new
        return last.links
