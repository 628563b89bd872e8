"""All that makes up the means, drawn at once: the common slopes, and people's levels and trends.

A person's coefficients C have the Gaussian factor with curvature sum_kind W ⊗ Q, where W holds the
products of the design. C is a common matrix plus the person's own departures in its first lines.
Those are integrated out while the common matrix is drawn, so a covariate that only differs between
people mixes as well as any other.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.core.normal import draw_normal
from custom_steps.temporal.kernels.means import inverse_roots, kronecker_rows
from custom_steps.temporal.series import Products


class MeanFactor:
    """What the data say of the coefficients; people have their own first ``lines`` of them."""

    def __init__(self, products: Products, blocks: np.ndarray, lines: int) -> None:
        design, people = products.design, len(blocks)
        self.nodes = blocks.shape[-1]
        self.slopes = (products.mixed.mT @ blocks).sum(axis=1).reshape(people, -1)
        self.own = kronecker_rows(design, blocks, lines)
        total = np.tensordot(design, blocks, ([0, 1], [0, 1]))
        self.total = total.swapaxes(1, 2).reshape(self.slopes.shape[1], -1)

    def draw(
        self, ridge: np.ndarray, pull: np.ndarray, own_precision: np.ndarray, rng: Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the common coefficients and the people's departures, given their priors."""
        size = len(own_precision)
        whiten = inverse_roots(self.own, own_precision)
        shared, slopes = whiten @ self.own, whiten @ self.slopes[:, :size, None]
        stacked = shared.reshape(-1, ridge.size)
        curvature = self.total - stacked.T @ stacked + np.diag(ridge.ravel())
        slope = self.slopes.sum(axis=0) - slopes.ravel() @ stacked + pull.ravel()
        common = draw_normal(curvature, slope, rng)
        own = whiten.mT @ (slopes - shared @ common[:, None] + rng.standard_normal(slopes.shape))
        return common.reshape(ridge.shape), own.reshape(len(own), -1, self.nodes)

    def of_stretch(
        self, common: np.ndarray, own: np.ndarray, line: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the curvature and the slope of factors, one a node, on a line of departures.

        Where the data say little of each person, the departures and their spread hold each other
        still. Multiplying both by one factor frees them (Yu and Meng, 2011).
        """
        at, others = slice(line * self.nodes, (line + 1) * self.nodes), own.copy()
        others[:, line], rows, departures = 0, self.own[:, at], own[:, line]
        explained = rows[..., : others[0].size] @ others.reshape(len(own), -1, 1)
        slopes = self.slopes[:, at] - rows @ common.ravel() - explained[..., 0]
        curvature = np.einsum("ij,ijk,ik->jk", departures, rows[..., at], departures)
        return curvature, np.sum(departures * slopes, axis=0)
