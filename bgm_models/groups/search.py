"""The search for modes under a joint prior: the dynamic posterior exploration of Li's thesis."""

from collections.abc import Iterator, Sequence

import numpy as np

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.modes.mode import Mode
from bgm_models.modes.search import Search, restricted
from custom_steps.core.maximiser import ridge_covariance

WIDEST_SPIKE = 1 / 6  # where the thesis begins


class JointSearch(Search):
    """A narrower spike is a stronger penalty, so v0 falls along a path, and the graph settles."""

    v0_rises, default_criterion = False, None

    def slab_width(self) -> float:
        """Return 1, against which v0 is measured; refuse a prior without a spike."""
        if self.prior.selection is None:
            raise InputError("With selection=None there is no spike to vary. Use bgm.find_mode.")
        return 1

    def default_grid(self) -> np.ndarray:
        """Return ten values, evenly spaced in 1 / v0, that end at the prior's own."""
        last = 1 / self.prior.v0
        return 1 / np.unique(np.linspace(min(1 / WIDEST_SPIKE, last), last, 10))

    def lead_in(self) -> list[float]:
        """Return the default path, but for its end."""
        return list(self.default_grid()[:-1]) if self.prior.selection else []

    def carry_over(self, modes: list[Mode], v0: float) -> None:
        """Keep only the graph, as the thesis does.

        Its entries start unshrunk, so that the last spike's bias does not decide which survive.
        """
        graph = (self.point[names.PRECISION] != 0).any(axis=0)
        covariance = ridge_covariance(*self.part.first_statistics)
        self.part.restart(self.point, restricted(covariance, graph, 3))

    def fits(self, modes: Sequence[Mode]) -> Iterator[tuple[float, int]]:
        """Yield the log likelihood and the free entries, of which fused ones count once."""
        for mode in modes:
            values = np.sort(np.triu(mode.initvals[names.PRECISION], 1), axis=0)
            free = values != 0
            if self.part.update.penalty.fused:
                free &= np.diff(values, axis=0, prepend=-np.inf) != 0
            yield self.part.layer.log_likelihood(mode.initvals), int(free.sum())
