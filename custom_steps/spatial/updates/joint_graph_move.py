"""Moves of the multifold graph together with all effects (after Knorr-Held and Rue, 2002).

An edge changes the whole field, so on a large map effects that suit one graph rule out the others.
Let theta be the graph, its links and the log roots, as in `kernels.multifold`, and let z be the
effects and intercepts. Take a Laplace approximation of the likelihood, and the surrogate for the
field's log determinant. The posterior then factorises as

    m(theta) N(z | theta) exp(e(z) + d(theta) / 2),

where m is the approximate marginal of theta and N is the normal `GaussianConditional`. The errors e
and d are the exact log likelihood and log determinant less their approximations. With a prime for a
proposed value, one update has three parts:

1. Go from theta to theta' by a few Metropolis-Hastings steps, which are reversible for m.
2. Carry z to the z' that has the same standardised values under theta'. The Jacobian is
   N(z | theta) / N(z' | theta'), which cancels N.
3. Accept both with log ratio e(z') - e(z) + (d(theta') - d(theta)) / 2.

The slopes are held fixed, so both directions share one approximation. Its centre is set at a
chain's first draw; it and the proposals then adapt only while the chain tunes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.fields import multifold_field
from custom_steps.spatial.kernels.multifold import Links
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.laplace import GaussianConditional, LaplaceApproximation, Predictor

SEARCH_STEPS = 3
BETA_SHARE = 0.8  # of births draw their links near 1 or -1; the others draw them uniformly
PERTURBATION = 0.05  # of the log roots, for a finite difference
SCORE_MEMORY = 15  # about how many proposals a move's score averages over


class _Marginal(NamedTuple):
    links: Links
    logp: float  # log m(theta), up to a constant
    conditional: GaussianConditional


class JointGraphMove:
    """The move, and what it learns while a chain tunes."""

    def __init__(
        self,
        area_graph: AreaGraph,
        free: np.ndarray,
        kinds: int,
        log_prior: Callable[[Links], float],
        error: Callable[[Links], float],
    ) -> None:
        """Prepare moves on the ``free`` pairs, whose edges have ``kinds`` links (psi, or also phi).

        ``log_prior`` is the log prior of theta plus half the field's surrogate log determinant,
        and ``error`` is d.
        """
        self.area_graph, self.free, self.kinds = area_graph, np.triu(free, 1), kinds
        self.log_prior, self.error = log_prior, error
        area_graph.factoriser(len(free))  # refuses now what a connected graph would make too slow
        self.centre: np.ndarray | None = None
        # Under strong dependence a link is near 1 or -1: (1 +- link) / 2 is about Beta(shape, 1).
        self.beta_shapes = np.maximum(1.0, area_graph.areas / np.array([8, 3])[:kinds])
        # The moves are a flip of each free pair and, last, the relocation of an edge.
        self.pairs = np.argwhere(self.free)
        # A running mean of the square root of each move's acceptance probability.
        self.move_scores = np.ones(len(self.pairs) + 1)
        # What each birth adds to the log roots, beyond the change that keeps the variances.
        self.shifts = np.zeros((len(self.pairs) + 1, len(free)))

    def _birth_logq(self, link: np.ndarray, sign: float) -> float:
        """Return log q, the log proposal density of a new edge's links.

        With probability `BETA_SHARE` each (1 + sign link) / 2 is Beta(shape, 1), and otherwise each
        link is uniform on (-1, 1).
        """
        beta_density = np.prod(self.beta_shapes * ((1 + sign * link) / 2) ** (self.beta_shapes - 1))
        return np.log(BETA_SHARE * beta_density + 1 - BETA_SHARE) - self.kinds * np.log(2)

    def _variances(self, links: Links, xi: float) -> np.ndarray:
        """Return each response's approximate variance in one spatial pattern, at roots of 1.

        The pattern is an eigenvector of the map's normalised adjacency, with eigenvalue xi.
        """
        unscaled = links._replace(roots=np.ones_like(links.roots))
        own, flat, cross, *_ = multifold_field(self.area_graph, unscaled)
        return np.diag(np.linalg.inv(own + flat / self.area_graph.degrees.mean() + xi * cross))

    def _propose(
        self, old: Links, move: int, signs: np.ndarray, rng: Generator
    ) -> tuple[Links, float]:
        """Flip or relocate an edge; return theta', and the log of reverse over forward proposal.

        That is -log q for a birth and log q for a death. It is 0 for a relocation, which gives a
        random edge's links to a random absent pair, and keeps the number of each.

        The roots change to keep the `_variances` at a random xi. A birth also adds its shift to
        the log roots, and a death subtracts it. The reverse move at the same xi undoes this
        translation, whose Jacobian is 1.
        """
        # The adjacency, ``within`` and ``across``, stacked.
        tables, log_proposal_ratio = np.array(old[:3], float), 0.0
        present, absent = (np.argwhere(self.free & (old.adjacency == x)) for x in (1, 0))
        if move < len(self.pairs):
            j, k = self.pairs[move]
            link, edge = tables[1 : 1 + self.kinds, j, k].copy(), old.adjacency[j, k]
            if not edge:
                near_end = signs[j, k] * (2 * rng.power(self.beta_shapes, self.kinds) - 1)
                link = near_end if rng.random() < BETA_SHARE else rng.uniform(-1, 1, self.kinds)
            log_proposal_ratio = self._birth_logq(link, signs[j, k]) * (1 if edge else -1)
            entries = np.r_[1.0, link]  # the edge's indicator and its links
            if edge:  # a death clears them
                entries *= 0
            tables[: 1 + self.kinds, j, k] = tables[: 1 + self.kinds, k, j] = entries
        elif len(present) and len(absent):
            (a, b), (j, k) = rng.choice(present), rng.choice(absent)
            tables[:, j, k] = tables[:, k, j] = tables[:, a, b]
            tables[:, a, b] = tables[:, b, a] = 0
        new = Links(tables[0].astype(np.int8), tables[1], tables[2], old.roots)
        xi = rng.uniform(0.45, 0.55)
        shift = self.shifts[move] * np.sign(tables[0].sum() - old.adjacency.sum())
        factors = np.sqrt(self._variances(new, xi) / self._variances(old, xi)) * np.exp(shift)
        return new._replace(roots=old.roots * factors), log_proposal_ratio

    def _learn_shift(
        self,
        move: int,
        old: Links,
        new: Links,
        laplace: LaplaceApproximation,
        rng: Generator,
    ) -> None:
        """Adapt a flip's shift by a stochastic gradient step on log m(theta').

        The gradient is a central difference along a random direction in the pair's two log roots
        (Spall, 1992). A death subtracts the shift, so its step has the opposite sign.
        """
        perturbation = np.zeros(len(new.roots))
        perturbation[self.pairs[move]] = rng.choice([-PERTURBATION, PERTURBATION], 2)
        up, down = (
            self._marginal(new._replace(roots=new.roots * np.exp(x)), laplace)
            for x in (perturbation, -perturbation)
        )
        direction = np.sign(int(new.adjacency.sum()) - int(old.adjacency.sum()))
        self.shifts[move] += (
            direction * perturbation * np.clip(np.nan_to_num(up.logp - down.logp) / 20, -0.3, 0.3)
        )

    def _marginal(self, links: Links, laplace: LaplaceApproximation) -> _Marginal:
        """Integrate out the effects and intercepts under the Laplace approximation."""
        conditional = GaussianConditional(
            self.area_graph, multifold_field(self.area_graph, links), laplace
        )
        return _Marginal(links, self.log_prior(links) + conditional.log_integral, conditional)

    def _search(
        self,
        current: _Marginal,
        laplace: LaplaceApproximation,
        signs: np.ndarray,
        tune: bool,
        rng: Generator,
    ) -> _Marginal:
        """Take a few Metropolis-Hastings steps on m, in which x is integrated out.

        The log ratio is log m(theta') - log m(theta) plus that of the proposal. A move is chosen
        with a probability that does not depend on theta, so the choice cancels.
        """
        for attempt in range(SEARCH_STEPS):
            # The added tenth keeps every move in use.
            weights = self.move_scores + self.move_scores.mean() / 10
            move = rng.choice(len(weights), p=weights / weights.sum())
            proposed, log_ratio = self._propose(current.links, move, signs, rng)
            if np.array_equal(proposed.adjacency, current.links.adjacency):
                continue
            if tune and attempt == 0 and move < len(self.pairs):
                self._learn_shift(move, current.links, proposed, laplace, rng)
            trial = self._marginal(proposed, laplace)
            log_ratio = np.nan_to_num(log_ratio + trial.logp - current.logp, nan=-np.inf)
            current = trial if log_ratio > -rng.standard_exponential() else current
            if tune:
                score = np.exp(min(log_ratio, 0) / 2)
                self.move_scores[move] += (score - self.move_scores[move]) / SCORE_MEMORY
        return current

    def update(
        self, links: Links, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Links | None:
        """Return new links, and change the effects and intercepts in place; or None if rejected.

        A search that ends on its first graph counts as rejected, as its reverse would.
        """
        if self.centre is None or tune:
            # The centre is a running mean of the predictors.
            now = predictor.values()
            self.centre = now if self.centre is None else 0.95 * self.centre + 0.05 * now
        laplace = LaplaceApproximation(cells, self.centre, predictor)
        centred = self.centre - self.centre.mean(axis=0)
        first = self._marginal(links, laplace)
        # A new link tends to have the sign of its two responses' covariance over the areas.
        signs = np.where(centred.T @ centred < 0, -1, 1)
        last = self._search(first, laplace, signs, tune, rng)
        if np.array_equal(last.links.adjacency, links.adjacency):
            return None
        effects, intercepts = predictor.effects, predictor.coefficients[0]
        new = last.conditional.from_noise(first.conditional.to_noise(effects, intercepts))
        log_ratio = laplace.error(new[0] + new[1]) - laplace.error(effects + intercepts)
        log_ratio += (self.error(last.links) - self.error(links)) / 2
        if not log_ratio > -rng.standard_exponential():  # also rejects NaN
            return None
        effects[:], intercepts[:] = new
        return last.links
