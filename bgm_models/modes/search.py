"""Running ECM on a model, at one value of v0 or along a sequence."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import graphs_of
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_count, require_positive
from bgm_models.modes.mode import Context, Mode
from bgm_models.priors.value import decode
from custom_steps.core import wiring
from custom_steps.core.distribution import Distribution, constants_of, distribution_of, is_a
from custom_steps.core.maximiser import inverses
from custom_steps.core.wiring import Point
from custom_steps.ecm import ModePart
from custom_steps.g_wishart.kernels.fixed_graph import complete_scale

SAEM_TOLERANCE = 4e-3
SAEM_NOTE = "The copula's E-step is a stochastic approximation, so the mode varies with the seed."
MOST_PASSES = 5000


class Search(ABC):
    """The state of ECM on a model's data, or on some of its rows."""

    v0_rises: ClassVar[bool]
    """From the dense end of a path to the sparse one."""
    default_criterion: ClassVar[str | None]
    """None for the last mode of a path."""

    prior: Any
    stochastic: bool
    tol: float
    max_iterations: int
    context: Context
    first_point: dict[str, np.ndarray]
    rng: np.random.Generator

    def __init__(
        self, model: pm.Model, tol: float | None, max_iterations: int, random_seed: Any
    ) -> None:
        if names.MU in model.named_vars and model[names.MU] not in model.free_RVs:
            raise InputError("The search for a mode needs mu free. Leave it so, or sample.")
        if tol is not None:
            require_positive(tol, "tol")
        require_count(max_iterations, "max_iterations")
        model = model.copy()  # with its data, or a later pm.set_data would reach a path's scores
        self.part: Any = ModePart(model[names.PRECISION], model)
        record = graphs_of(model)[""]
        self.prior, self.v0_given = decode(record.prior), "v0" not in record.defaults
        self.stochastic = self.part.layer.stochastic
        self.context, self.first_point = Context.of(model), _first_point(model)
        self.rng = np.random.default_rng(random_seed)
        self.begin()
        self.tol = tol or 0.1 / self.rows**0.5
        if self.stochastic:  # the running mean needs about 1 / tol iterations to settle
            self.tol = max(tol or 0, SAEM_TOLERANCE)
        self.max_iterations = max_iterations

    def begin(self, rows: np.ndarray | slice = slice(None), seed: Any = None) -> None:
        """Start afresh from the ridge estimate, on some rows, and with a new seed if given."""
        self.rng = self.rng if seed is None else np.random.default_rng(seed)
        self.point, self.part.layer.keep = dict(self.first_point), rows
        self.part.start(self.point)

    @property
    def rows(self) -> float:
        """The number of rows, less the means."""
        return float(np.sum(self.part.first_statistics[0]))

    def climb(self, v0: float) -> Mode:
        """Iterate from the present point until no entry moves by more than the tolerance."""
        part, point, iteration, move = self.part, self.point, 0, np.inf
        part.update.v0, part.maximiser.tolerance = v0, self.tol
        part.layer.restart()
        while move >= self.tol and iteration < self.max_iterations:
            move, iteration = part.improve(point, self.rng), iteration + 1
        probabilities = part.maximiser.probabilities(point)
        return Mode(
            prior=replace(self.prior, v0=v0),
            objective=part.objective(point),
            converged=move < self.tol,
            iterations=iteration,
            initvals=point | part.selected(point, probabilities),
            notes=[SAEM_NOTE] if self.stochastic else [],
            probabilities=probabilities,
            context=self.context,
        )

    def walk(self, grid: Sequence[float]) -> Iterator[Mode]:
        """Yield the mode at each v0, each starting from the one before."""
        modes: list[Mode] = []
        for v0 in grid:
            if modes:
                self.carry_over(modes, v0)
            modes = [*modes[-1:], self.climb(v0)]
            yield modes[-1]

    def final_spike(self) -> float:
        """Return the v0 at which `find_mode` ends."""
        return self.prior.v0

    @abstractmethod
    def carry_over(self, modes: list[Mode], v0: float) -> None:
        """Set the start for the next v0, given the last one or two modes."""

    @abstractmethod
    def lead_in(self) -> list[float]:
        """Return the wider spikes by which `find_mode` approaches the `final_spike`."""

    @abstractmethod
    def slab_width(self) -> float:
        """Return the largest v0 of a path."""

    @abstractmethod
    def fits(self, modes: Sequence[Mode]) -> Iterator[tuple[float, int]]:
        """Yield each mode's log likelihood and number of free entries, for information criteria."""

    @abstractmethod
    def default_grid(self) -> np.ndarray:
        """Return values of v0 that lead from a dense graph to a sparse one."""


def _first_point(model: pm.Model) -> Point:
    """Return where chains would begin; compiling ``model.initial_point`` can outlast the search."""
    point: Point = {}
    for rv in model.free_RVs:
        if not is_a(rv, Distribution):
            return model.initial_point()
        shape = [len(model.coords[dim]) for dim in model.named_vars_to_dims[rv.name]]
        params = [
            point[x.name] if x in model.free_RVs else wiring.constant(x, model, "A parameter")
            for x in wiring.parameters(rv)
        ]
        point[rv.name] = distribution_of(rv).first_value(shape, *params, **constants_of(rv))
    return point


def restricted(covariance: np.ndarray, graph: np.ndarray, passes: int) -> np.ndarray:
    """Return the precisions with a graph's zeros that fit one covariance or a stack.

    They approach the best fit as the ``passes`` grow; more are made if the zeros would break
    positive definiteness.
    """
    p = len(graph)
    adjacency = (graph * (1 - np.eye(p))).astype(np.int8)
    completed = [
        complete_scale(matrix, adjacency, passes) for matrix in covariance.reshape(-1, p, p)
    ]
    sparse = inverses(np.reshape(completed, covariance.shape)) * (adjacency + np.eye(p))
    if np.isfinite(inverses(sparse)).all():
        return sparse
    if passes > MOST_PASSES:
        raise FloatingPointError(
            "A graph could not be refitted with exact zeros. Drop columns that others determine."
        )
    return restricted(covariance, graph, 4 * passes)
