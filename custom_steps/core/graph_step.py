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

from custom_steps.core import callers, compat, registry
from custom_steps.core.block import Block, PrecisionBlock
from custom_steps.core.distribution import Distribution, distribution_of, is_a
from custom_steps.core.memory import check_memory
from custom_steps.core.precision_update import PrecisionUpdate, Stats, precisions_in
from custom_steps.core.waiting import Stopwatch, announce
from custom_steps.core.wiring import Point, is_gibbs_variable
from custom_steps.errors import InputError
from custom_steps.numerics.jit import log_compilation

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
    Under a spike-and-slab prior, ``graph_log_odds`` has, for each pair, the log odds of its mean
    conditional probability over the draw's sweeps.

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
            for block in self.blocks if run.spare_cores else []:
                block.allow_spare_core()
        self.given_starts = frozenset() if run is None else run.given_starts
        stats = self.trial_steps(initial_point or model.initial_point(), run, model)
        self.stats_dtypes_shapes, self.stats_dtypes = compat.describe_stats(stats)
        self.set_rng(rng)

    def trial_steps(self, point: Point, run: callers.Run | None, model: pm.Model) -> Stats:
        """Take discarded steps, and return their statistics.

        They check the model, compile the kernels once for all workers, and foretell a long wait.
        """
        self.set_rng(0)
        self.tune, watch = False, Stopwatch()  # so that no time goes into a random start
        with log_compilation():
            point, [stats] = watch.time(self.step, point)
            while run is not None and not watch.knows_enough(run):
                self.tune = True
                point, _ = watch.time(self.step, point)
        if run is not None:
            quicker = {update.quicker for block in self.blocks for update in block.updates} - {""}
            whole_model = len(self.vars) == len(model.free_RVs)
            announce(watch.run_seconds(run), run, sorted(quicker), whole_model)
        return stats

    @staticmethod
    def find_blocks(model: pm.Model, sweeps: int | None) -> list[Block]:
        """Return the families' own blocks, and a plain one for each other precision."""
        blocks = [block for finder in registry.BLOCK_FINDERS for block in finder(model, sweeps)]
        held = {rv for block in blocks for rv in block.variables}
        others = [rv for rv in precisions_in(model) if rv not in held]
        return blocks + [PrecisionBlock(rv, model, sweeps) for rv in others]

    def start_chain(self) -> None:
        """Have the next point start a chain."""
        self.last: Point | None = None

    def start_block(self, block: Block, point: Point) -> None:
        """Begin at the point; if that is the default one, tuning begins from random graphs."""
        block.start(point)
        blank = [update for update in block.updates if update.free_pairs and update.is_blank(point)]
        blank = [update for update in blank if update.graph_name not in self.given_starts]
        if self.disperses and self.tune and blank:
            block.disperse(point, blank, self.rng)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the next point and its statistics."""
        point = dict(point)
        stats: Stats = {}
        for block in self.blocks:
            if self.last is None:
                self.start_block(block, point)
            for update in block.updates:
                if self.last is not None and _graph_moved_alone(update, self.last, point):
                    raise InputError(f"{update.graph_name!r} {TOGETHER}")
            stats |= block.step(point, self.tune, self.rng)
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
    return (is_a(rv, Distribution) and distribution_of(rv).needs_graph_step) or is_gibbs_variable(
        rv
    )


def _graph_moved_alone(update: PrecisionUpdate, last: Point, point: Point) -> bool:
    """Say whether another step method has changed the graph since our last step."""
    graph, precision = update.graph_name, update.precision_name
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
