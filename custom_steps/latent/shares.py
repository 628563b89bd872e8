"""The shares of the classes in each population."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import DirichletRV

from custom_steps.core import wiring
from custom_steps.core.distribution import Distribution, as_float, is_a
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.latent_rows import LatentRows


def draw_dirichlet(concentration: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw along the last axis. A share that underflows becomes the least positive float."""
    weights = rng.standard_gamma(concentration)
    return np.maximum(weights / weights.sum(axis=-1, keepdims=True), np.finfo(float).tiny)


class TemperedShare(Distribution):
    """Shares that are Dirichlet(``concentration`` + ``apparent`` @ ``weight``).

    If ``weight`` is w times the identity, that is their posterior where the shares that the rows
    appear to have are worth w rows of known class. Nothing depends on them, so they do not feed
    back.

    Parameters
    ----------
    apparent : the ``share`` of a `Thresholded`
    concentration : array of shape (populations, classes)
    weight : array of shape (populations, classes, classes)

    Examples
    --------
    >>> TemperedShare.dist([[0.9, 0.1]], np.ones((1, 2)), [50 * np.eye(2)]).type.shape
    (1, 2)
    """

    signature = "(c),(c),(c,c)->(c)"
    printed_as = "Dirichlet"

    @classmethod
    def dist(
        cls, apparent: Any, concentration: Any, weight: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(apparent, concentration, weight), **kwargs)

    @staticmethod
    def draw(rng: Generator, apparent: Any, concentration: Any, weight: Any) -> np.ndarray:
        """Draw the shares of one population, or of all."""
        return draw_dirichlet(concentration + (apparent[..., None] * weight).sum(axis=-2), rng)

    @staticmethod
    def logp(value: Any, apparent: Any, concentration: Any, weight: Any) -> Any:
        """Return the Dirichlet log density."""
        added = (apparent[..., None] * weight).sum(axis=-2)
        return pm.logp(pm.Dirichlet.dist(concentration + added), value)

    @staticmethod
    def start(shape: Any, apparent: Any, *params: Any) -> Any:
        """Start at the apparent shares."""
        return apparent


class ShareUpdate(NodeUpdate):
    """Draws the shares of a `Thresholded` unless they are fixed, and any `TemperedShare`."""

    def __init__(self, node: Variable, share: Variable, model: pm.Model) -> None:
        super().__init__(node, model)
        self.share = share
        found = (rv for rv in model.free_RVs if is_a(rv, TemperedShare))
        self.tempered = next(found, None)
        self.name = self.take(share, DirichletRV, also=self.tempered)
        if self.tempered is not None:
            self.tempered_name = self.take(self.tempered, TemperedShare)

    def start(self, point: Point) -> None:
        """Read the priors, and check the first shares."""
        if self.tempered is not None:
            self.tempering = [self.fixed(x) for x in wiring.parameters(self.tempered)[1:]]
        if self.name:
            self.concentration = self.fixed(wiring.parameters(self.share)[0])
            if not (point[self.name] > 0).all():
                raise InputError(f"The initial {self.name!r} must be positive.")
            return
        self.given = self.fixed(self.share)
        if not ((self.given >= 0).all() and np.allclose(self.given.sum(axis=-1), 1)):
            raise InputError("Fixed shares must be at least 0, and sum to 1 in each population.")

    def values(self, point: Point) -> np.ndarray:
        """Return the shares from which the rows' classes are drawn."""
        return point[self.name] if self.name else self.given

    def step(self, point: Point, rows: LatentRows, rng: Generator) -> None:
        """Draw from Dirichlet(concentration + the counts of each class)."""
        if self.name:
            counts = np.zeros(point[self.name].shape)
            np.add.at(counts, (rows.population, rows.labels), 1)
            point[self.name] = draw_dirichlet(self.concentration + counts, rng)
        if self.tempered is not None:
            point[self.tempered_name] = TemperedShare.draw(rng, self.values(point), *self.tempering)
