"""Running ECM on a model, at one value of v0 or along a sequence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.model.transform.optimization import freeze_dims_and_data

from bgm_models import names
from bgm_models.errors import ConvergenceWarning, InputError, warn
from bgm_models.groups.priors import JointPrior
from bgm_models.inputs.arguments import require_count, require_positive
from bgm_models.modes.mode import Context, Mode
from bgm_models.priors.value import decode
from bgm_models.records import factory_of, read_records
from custom_steps.core.ecm import ModeBlock
from custom_steps.core.maximiser import inverses, ridge_covariance
from custom_steps.core.wiring import parameters
from custom_steps.g_wishart.kernels.fixed_graph import complete_scale
from custom_steps.numerics.graphs import to_matrix

SAEM_TOLERANCE = 4e-3
SAEM_NOTE = "The copula's E-step is a stochastic approximation, so the mode varies with the seed."
MOST_PASSES = 5000
MOMENTUM = 0.6  # more overshoots, and changes which local modes are found
WIDEST_SPIKE = 1 / 6  # where the thesis begins to explore a joint prior


class Search:
    """The state of ECM on a model's data, or on some of its rows."""

    prior: Any
    joint: bool
    stochastic: bool
    tol: float
    max_iterations: int
    context: Context
    first_point: dict[str, np.ndarray]
    rng: np.random.Generator

    def __init__(
        self, model: pm.Model, tol: float | None, max_iterations: int, random_seed: Any
    ) -> None:
        if factory_of(model) not in ("ggm", "copula_ggm", "joint_ggm"):
            raise InputError("Pass a model from bgm.ggm, bgm.copula_ggm or bgm.joint_ggm.")
        if names.MU in model.named_vars and model[names.MU] not in model.free_RVs:
            raise InputError("The search for a mode needs mu free. Leave it so, or sample.")
        if tol is not None:
            require_positive(tol, "tol")
        require_count(max_iterations, "max_iterations")
        model = freeze_dims_and_data(model)  # or a later pm.set_data would reach a path's scores
        self.block: Any = ModeBlock(model[names.PRECISION], model)
        self.prior = decode(read_records(model, names.PRIOR_RECORD)[""]["prior"])
        self.joint = isinstance(self.prior, JointPrior)
        self.stochastic = self.block.layer.stochastic
        self.context, self.first_point = Context.of(model), _blank_point(model)
        self.rng = np.random.default_rng(random_seed)
        self.begin()
        self.tol = tol or 0.1 / self.rows**0.5
        if self.stochastic:  # the running mean needs about 1 / tol iterations to settle
            self.tol = max(tol or 0, SAEM_TOLERANCE)
        self.max_iterations = max_iterations

    def begin(self, rows: np.ndarray | slice = slice(None), seed: Any = None) -> None:
        """Start afresh from the ridge estimate, on some rows, and with a new seed if given."""
        self.rng = self.rng if seed is None else np.random.default_rng(seed)
        self.point, self.block.layer.keep = dict(self.first_point), rows
        self.block.start(self.point)

    @property
    def rows(self) -> float:
        """The number of rows, less the means."""
        return float(np.sum(self.block.first_statistics[0]))

    def climb(self, v0: float) -> Mode:
        """Iterate from the present point until no entry moves by more than the tolerance."""
        block, point, iteration, move = self.block, self.point, 0, np.inf
        block.prior.v0, block.maximiser.negligible = v0, self.tol / 3
        block.layer.restart()
        while move >= self.tol and iteration < self.max_iterations:
            move, iteration = block.improve(point, self.rng), iteration + 1
        probabilities = block.maximiser.probabilities(point)
        return Mode(
            prior=replace(self.prior, v0=v0),
            objective=block.objective(point),
            converged=move < self.tol,
            iterations=iteration,
            initvals=point | block.selected(point, probabilities),
            notes=[SAEM_NOTE] * self.stochastic,
            probabilities=probabilities,
            context=self.context,
        )

    def walk(self, grid: Sequence[float]) -> Iterator[Mode]:
        """Yield the mode at each v0, each starting from the one before.

        Under a joint prior only the graph carries over, as in the thesis: the entries on it start
        unshrunk, so that the last spike's bias does not decide which survive the next.
        """
        modes: list[Mode] = []
        for v0 in grid:
            if self.joint and modes:
                graph = (self.point[names.PRECISION] != 0).any(axis=0)
                self.block.restart(
                    self.point, restricted(ridge_covariance(*self.block.first_statistics), graph, 3)
                )
            elif len(modes) == 2 and not self.stochastic:
                self._extrapolate(modes[0], modes[1], v0)
            modes = [*modes[-1:], self.climb(v0)]
            yield modes[-1]

    def _extrapolate(self, before: Mode, last: Mode, v0: float) -> None:
        """Carry on the path's trend in log v0, except for entries that have just left the slab."""
        reach = MOMENTUM * min(1, np.log(v0 / last.v0) / np.log(last.v0 / before.v0))
        old, new = (mode.initvals[names.PRECISION] for mode in (before, last))
        steady = ~to_matrix(before.edges != last.edges)
        self.block.maximiser.try_start(self.point, new + reach * steady * (new - old))

    def default_grid(self) -> np.ndarray:
        """Return values of v0 that lead from a dense graph to a sparse one."""
        if self.joint:
            return 1 / np.unique(
                np.linspace(min(1 / WIDEST_SPIKE, 1 / self.prior.v0), 1 / self.prior.v0, 10)
            )
        # The spike starts to absorb noise when it is about as wide as an entry's standard error;
        # the 11 leaves a few false edges a node at the dense end.
        # With more columns than rows, the start's entries are noisier than that.
        p = len(self.point[names.PRECISION])
        unit, noise = self.unit(), (max(1, p / self.rows) / self.rows) ** 0.5
        widest = min(self.prior.v1, unit * max(0.5, 4 * noise))
        return np.geomspace(min(unit * noise * np.sqrt(np.log(p) / 11), widest / 2), widest, 40)

    def unit(self) -> float:
        """Return the typical size of the precision's diagonal, as the variances suggest it."""
        count, scatter = self.block.first_statistics
        return float(np.exp(np.log(count / np.diag(scatter)).mean()))


def _blank_point(model: pm.Model) -> dict[str, np.ndarray]:
    """Return a point to start from; compiling ``model.initial_point`` can outlast the search."""
    point = {}
    for rv in model.free_RVs:
        shape = [len(model.coords[dim]) for dim in model.named_vars_to_dims[rv.name]]
        first = parameters(rv)[0]
        if rv.name == names.PRECISION:
            point[rv.name] = np.ones(shape) * np.eye(shape[-1])
        elif rv.name in (names.GRAPH, names.DIFFERENCE):
            point[rv.name] = (first.data == 1).astype(np.int8)  # the forced edges
        else:
            point[rv.name] = first.data * np.ones(shape)  # the column means, or tau's shape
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


def graph_of(mode: Mode) -> np.ndarray:
    """Return a mode's median graph as a matrix."""
    return to_matrix(mode.edges)


def warn_if_unconverged(modes: Sequence[Mode]) -> None:
    """Name the values of v0 at which ECM ran out of iterations."""
    if stopped := [f"{mode.v0:.3g}" for mode in modes if not mode.converged]:
        warn(
            f"ECM had not converged when it stopped, at v0 = {', '.join(stopped[:8])}. Raise "
            "max_iterations; nearly dependent columns are the usual cause.",
            ConvergenceWarning,
        )


def find_mode(
    model: pm.Model, *, tol: float = 1e-4, max_iterations: int = 5000, random_seed: Any = 0
) -> Mode:
    """Find a posterior mode by ECM, at the prior's own ``v0``.

    The posterior has many local modes, and a narrow spike holds entries wherever they start. So
    the search begins with a wider spike, and narrows it: in ten steps under a joint prior (the
    thesis's dynamic posterior exploration), and in one under ``SpikeSlab``. For a copula the
    E-step is a stochastic approximation. To choose ``v0`` from the data, use `mode_path`.

    Parameters
    ----------
    model : pm.Model
        From `ggm` or `copula_ggm` with ``priors.SpikeSlab``, or from `joint_ggm`.
    tol : float
        Stop when no entry of the precision moves by more than this, relative to its diagonal.
        For a copula it is at least 0.004.
    max_iterations : int
        Stop anyway after this many, with a `ConvergenceWarning`.
    random_seed : int or Generator
        Matters only for a copula.

    Returns
    -------
    Mode

    Examples
    --------
    >>> from bgm_models import datasets, ggm, priors
    >>> find_mode(ggm(datasets.exam_marks(), priors.SpikeSlab(v0=0.1)))
    <Mode at v0=0.1: 6 edges, converged>
    """
    search = Search(model, tol, max_iterations, random_seed)
    prior = search.prior
    if search.joint:
        grid = list(search.default_grid()[:-1]) if prior.selection else []
    else:
        wider = min(search.unit() / search.rows**0.5, prior.v1 / 2)
        grid = [wider] if wider > prior.v0 else []
    *_, mode = search.walk([*grid, prior.v0])
    warn_if_unconverged([mode])
    return mode
