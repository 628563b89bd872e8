"""The step method for graphs and precision matrices."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable
from rich.progress import TextColumn
from rich.table import Column

from custom_steps.core import callers, compat
from custom_steps.core.block import UPDATES, Block, PrecisionBlock
from custom_steps.core.graph import GraphRV
from custom_steps.core.memory import check_memory
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.waiting import Stopwatch, announce
from custom_steps.core.wiring import Point, is_gibbs_variable, op_of
from custom_steps.errors import InputError
from custom_steps.g_wishart.distributions import ScaleParameterRV
from custom_steps.gaussian.distributions import FlatMeanRV
from custom_steps.matrix.block import MatrixBlock
from custom_steps.matrix.dynamic import DynamicMatrixNormalRV
from custom_steps.matrix.errors import ForecastErrors, IndependentErrors
from custom_steps.matrix.matrix_normal import MatrixNormalRV
from custom_steps.numerics.jit import announcing
from custom_steps.spatial.block import ArealBlock
from custom_steps.spatial.distributions import fields
from custom_steps.spatial.distributions.field_priors import EdgeLinksRV, GWishartPairRV
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishartRV
from custom_steps.spatial.updates.coregional import CoregionalUpdate
from custom_steps.spatial.updates.heterogeneous import HeterogeneousUpdate
from custom_steps.spatial.updates.multifold import MultifoldUpdate
from custom_steps.spatial.updates.separable import SeparableUpdate
from custom_steps.spike_slab.distributions import BlockScaleRV

FIELDS: dict[type, Any] = {
    fields.SeparableFieldRV: SeparableUpdate,
    fields.HeterogeneousFieldRV: HeterogeneousUpdate,
    fields.CoregionalFieldRV: CoregionalUpdate,
    fields.MultifoldFieldRV: MultifoldUpdate,
}
MATRICES: dict[type, Any] = {
    MatrixNormalRV: IndependentErrors,
    DynamicMatrixNormalRV: ForecastErrors,
}
PARTS = GraphRV, ScaleParameterRV, BlockScaleRV, FlatMeanRV
OWN_OPS = (*UPDATES, *FIELDS, *PARTS, EdgeLinksRV, GWishartPairRV, SpatialWishartRV)
TOGETHER = (
    "cannot be given to another step method: the graph and the precision change together, in a "
    "way that the model's log density does not describe. Leave it out of step=."
)


class GraphStep(compat.ChainStep):
    """Update graphs, their precision matrices, and the variables that belong with them.

    ``pm.sample`` assigns this step by itself; its options then go in ``graph_step={...}``. The
    prior decides the algorithm: see the manual's page on each model.

    Parameters
    ----------
    vars : list of variables, optional
        Naming a graph or a precision takes all that must be updated with it. Default: all such.
    sweeps : int, optional
        Passes over all pairs of nodes for each draw. The default makes a draw's work outweigh
        the cost of recording it: at most 20 (4 for a G-Wishart, or up to 16 among nearly
        collinear variables), and 1 from about 80 nodes.
    model, initial_point, compile_kwargs, rng
        As for any PyMC step method.

    Notes
    -----
    Each chain tunes from a random graph of its own, unless ``initvals`` gives it another start or
    ``tune`` is 0. Before a run of half a minute or more, PyMC's log says how long it will take.

    For a graph named ``graph``, ``sample_stats`` gains ``graph_acceptance`` (the share of free
    pairs that flipped in a sweep), ``graph_size`` and ``graph_sweeps``, and likewise
    ``tau_acceptance`` and ``rho_acceptance``. Under a G-Wishart prior, ``graph_exact_ratios`` and
    ``graph_approximate_ratios`` count the flips of a sweep that were finally decided each way.

    Examples
    --------
    >>> from custom_steps import DecomposableGraph, HyperInverseWishart
    >>> y = np.random.default_rng(0).normal(size=(30, 4))
    >>> with pm.Model():
    ...     graph = DecomposableGraph("graph", np.full(6, 0.2))
    ...     precision = HyperInverseWishart("precision", graph, df=5, base=np.eye(4))
    ...     _ = pm.MvNormal("y", mu=0, tau=precision, observed=y)
    ...     step = GraphStep(sweeps=5)  # for pm.sample(step=step)
    >>> [variable.name for variable in step.vars]
    ['graph', 'precision']
    """

    name = "graph_step"
    disperses = True

    def __init__(
        self,
        vars: Sequence[Variable] | Variable | None = None,
        *,
        sweeps: int | None = None,
        model: pm.Model | None = None,
        initial_point: Point | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        if sweeps is not None and not (isinstance(sweeps, Integral) and sweeps >= 1):
            raise InputError(f"sweeps must be a whole number of at least 1, not {sweeps!r}.")
        run = callers.calling_run()
        blocks = self.find_blocks(model, sweeps and int(sweeps))
        self.blocks = _choose_blocks(blocks, vars, model, assigned=initial_point is not None)
        self.vars = [model.rvs_to_values[rv] for block in self.blocks for rv in block.variables]
        if run is not None:
            check_memory(run, model)
        self.given_starts = frozenset() if run is None else run.given_starts
        stats = self.try_out(initial_point or model.initial_point(), run, model)
        self.stats_dtypes = [dict.fromkeys(stats, np.float64)]
        self.stats_dtypes_shapes = dict.fromkeys(stats, (np.float64, ()))
        self.set_rng(rng)

    def try_out(self, point: Point, run: callers.Run | None, model: pm.Model) -> Stats:
        """Take discarded steps, and return their statistics.

        They check the model, compile the kernels once for all workers, and foretell a long wait.
        """
        self.set_rng(0)
        self.tune, watch = False, Stopwatch()  # so that no time goes into a random start
        with announcing():
            point, [stats] = watch.time(self.step, point)
            while run is not None and not watch.knows_enough(run):
                self.tune = True
                point, _ = watch.time(self.step, point)
        if run is not None:
            quicker = {prior.quicker for block in self.blocks for prior in block.priors} - {""}
            whole_model = len(self.vars) == len(model.free_RVs)
            announce(watch.run_seconds(run), run, sorted(quicker), whole_model)
        return stats

    @staticmethod
    def find_blocks(model: pm.Model, sweeps: int | None) -> list[Block]:
        """Return a block for each field, each array of matrices, and each other precision."""
        blocks: list[Block] = []
        for rv in model.free_RVs:
            if field := FIELDS.get(type(op_of(rv))):
                blocks.append(ArealBlock(field(rv, model), model, sweeps))
        for rv in model.observed_RVs:
            if errors := MATRICES.get(type(op_of(rv))):
                blocks.append(MatrixBlock(errors(rv, model), model, sweeps))
        held = {rv for block in blocks for rv in block.variables}
        precisions = [rv for rv in model.free_RVs if type(op_of(rv)) in UPDATES and rv not in held]
        return blocks + [PrecisionBlock(rv, model, sweeps) for rv in precisions]

    def start_chain(self) -> None:
        """Have the next point start a chain."""
        self.last: Point | None = None

    def start_block(self, block: Block, point: Point) -> None:
        """Begin at the point; if that is the default one, tuning begins from random graphs."""
        block.start(point)
        blank = [prior for prior in block.priors if prior.free_pairs and prior.is_blank(point)]
        blank = [prior for prior in blank if prior.graph_name not in self.given_starts]
        if self.disperses and self.tune and blank:
            block.disperse(point, blank, self.rng)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the next point and its statistics."""
        point = dict(point)
        stats: Stats = {}
        for block in self.blocks:
            if self.last is None:
                self.start_block(block, point)
            for prior in block.priors:
                if self.last is not None and _graph_moved_alone(prior, self.last, point):
                    raise InputError(f"{prior.graph_name!r} {TOGETHER}")
            stats |= block.update(point, self.tune, self.rng)
        self.last = dict(point)
        return point, [stats]

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        """Claim our own distributions."""
        return Competence.IDEAL if _is_ours(var) else Competence.INCOMPATIBLE

    @staticmethod
    def _progressbar_config(n_chains: int = 1) -> tuple[list[TextColumn], dict[str, list[float]]]:
        edges = TextColumn("{task.fields[edges]:.0f}", table_column=Column("Edges", ratio=1))
        return [edges], {"edges": [0] * n_chains}

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Callable[[Stats], Stats]]:
        return (lambda stats: {"edges": sum(v for k, v in stats.items() if k.endswith("_size"))},)


def _is_ours(rv: Variable) -> bool:
    return isinstance(op_of(rv), OWN_OPS) or is_gibbs_variable(rv)


def _graph_moved_alone(prior: PrecisionUpdate, last: Point, point: Point) -> bool:
    """Say whether another step method has changed the graph since our last step."""
    graph, precision = prior.graph_name, prior.precision_name
    if point[graph] is last[graph] or np.array_equal(point[graph], last[graph]):
        return False
    return np.array_equal(point[precision], last[precision])


def _choose_blocks(blocks: list[Block], vars: Any, model: pm.Model, assigned: bool) -> list[Block]:
    """Return the blocks that hold the variables; if PyMC ``assigned`` them, they are all we get."""
    if vars is None:
        asked = {rv for rv in model.free_RVs if _is_ours(rv)}
    else:
        listed = vars if isinstance(vars, Sequence) else [vars]
        asked = {model.values_to_rvs.get(variable, variable) for variable in listed}
    blocks = [block for block in blocks if asked & set(block.variables)]
    covered = {rv for block in blocks for rv in block.variables}
    if not blocks or asked - covered:
        raise InputError(
            "GraphStep updates a sparse precision, its graph and their parameters, but no such "
            f"precision goes with {sorted(map(str, asked - covered)) or 'this model'}. If pm.do "
            "fixed the precision or the effects, leave them free, or fix these too."
        )
    if assigned and covered - asked:
        raise InputError(f"{min(map(str, covered - asked))!r} {TOGETHER}")
    return blocks


compat.register_step(GraphStep)
