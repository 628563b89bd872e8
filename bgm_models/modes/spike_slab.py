"""The search for modes under a spike-and-slab prior (EMGS)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgm_models import names
from bgm_models.modes.mode import Mode
from bgm_models.modes.search import Search, restricted
from custom_steps.core.distribution import log_determinant
from custom_steps.core.maximiser import inverses, ridge_covariance
from custom_steps.numerics.graphs import to_matrix

MOMENTUM = 0.6  # more overshoots, and changes which local modes are found
LATENT_UPDATES = 10


class SpikeSlabSearch(Search):
    """A wider spike absorbs more entries, so v0 rises along a path."""

    v0_rises, default_criterion = True, "ebic"

    def begin(self, rows: np.ndarray | slice = slice(None), seed: Any = None) -> None:
        """Start afresh; under a copula, from the ridge estimate of settled latent values.

        Normal scores understate what ties discrete columns, and an edge once lost seldom returns.
        """
        super().begin(rows, seed)
        for _ in range(LATENT_UPDATES if self.stochastic else 0):
            statistics = self.part.layer.expected_statistics(self.point, self.rng)
            self.part.restart(self.point, inverses(ridge_covariance(*statistics)))

    def slab_width(self) -> float:
        """Return v1."""
        return self.prior.v1

    def _unit(self) -> float:
        """Return the typical size of the precision's diagonal, as the variances suggest it."""
        count, scatter = self.part.first_statistics
        return float(np.exp(np.log(count / np.diag(scatter)).mean()))

    def lead_in(self) -> list[float]:
        """Return a spike as wide as an entry's standard error, unless the prior's is wider."""
        wider = min(self._unit() / self.rows**0.5, self.prior.v1 / 2)
        return [wider] if wider > self.final_spike() else []

    def final_spike(self) -> float:
        """Return the prior's v0, unless it is the default and the rows call for twice as much."""
        suited = 0.75 * float(self.default_grid()[0])
        return self.prior.v0 if self.v0_given or suited < 2 * self.prior.v0 else suited

    def default_grid(self) -> np.ndarray:
        """Return 40 values, from about an entry's standard error upwards."""
        p = len(self.point[names.PRECISION])
        # With more columns than rows, the start's entries are noisier than 1 / sqrt(rows).
        unit, noise = self._unit(), (max(1, p / self.rows) / self.rows) ** 0.5
        widest = min(self.prior.v1, unit * max(0.5, 4 * noise))
        narrowest = unit * noise * np.sqrt(np.log(p) / 11)  # leaves a few false edges a node
        return np.geomspace(min(narrowest, widest / 2), widest, 40)

    def carry_over(self, modes: list[Mode], v0: float) -> None:
        """Carry on the path's trend in log v0, except for entries that have just left the slab."""
        if len(modes) < 2 or self.stochastic:
            return
        before, last = modes
        reach = MOMENTUM * min(1, np.log(v0 / last.v0) / np.log(last.v0 / before.v0))
        old, new = (mode.initvals[names.PRECISION] for mode in (before, last))
        steady = ~to_matrix(before.edges != last.edges)
        self.part.maximiser.try_start(self.point, new + reach * steady * (new - old))

    def fits(self, modes: Sequence[Mode]) -> Iterator[tuple[float, int]]:
        """Yield the log likelihood of each mode's graph, refitted with exact zeros, and its size.

        The mode's own likelihood would reward a wide spike, which fits the data without any edges.
        """
        layer, known = self.part.layer, {}
        # The least shrunk mode fills in what is latent or missing, for all graphs alike.
        point = dict(max(modes, key=lambda mode: mode.edges.sum()).initvals)
        for _ in range(100 if self.stochastic else 1):
            count, scatter = layer.expected_statistics(point, self.rng)
        covariance = (scatter + np.diag(self.part.update.lam)) / count
        for mode in modes:
            size, key = int(mode.edges.sum()), mode.edges.tobytes()
            if 4 * size > count * len(scatter):  # too dense for the criteria to mean anything
                known[key] = -np.inf
            if key not in known:
                precision = point[names.PRECISION] = restricted(
                    covariance, to_matrix(mode.edges), 15
                )
                complete = (count * log_determinant(precision) - np.sum(scatter * precision)) / 2
                known[key] = complete if self.stochastic else layer.log_likelihood(point)
            yield known[key], size
