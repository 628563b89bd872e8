"""The step method for graphs and precision matrices, and the table of the families it serves."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable
from rich.progress import TextColumn
from rich.table import Column

from custom_steps.copula.likelihood import recognise_copula
from custom_steps.core import compat, within_pymc
from custom_steps.core.distribution import Distribution, distribution_of, is_a
from custom_steps.core.likelihood import Likelihood, find_likelihoods
from custom_steps.core.part import Part, PrecisionPart
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats, is_gibbs_variable
from custom_steps.discrete.part import ising_parts
from custom_steps.errors import InputError
from custom_steps.gaussian.recognise import recognise_normal
from custom_steps.gaussian.regression import recognise_regression
from custom_steps.latent.part import latent_parts
from custom_steps.matrix.part import matrix_parts
from custom_steps.numerics.jit import log_compilation
from custom_steps.spatial.over_time.part import time_parts
from custom_steps.spatial.part import areal_parts
from custom_steps.temporal.part import temporal_parts
from custom_steps.updates import can, precision_update

LAYERS = recognise_normal, recognise_regression, recognise_copula
"""The families that only give a precision its count and its scatter matrix."""
OWN_PARTS = latent_parts, areal_parts, time_parts, matrix_parts, temporal_parts, ising_parts
"""The families that update their graphs in a way of their own."""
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
    ``tune`` is 0.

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
        parts = self.find_parts(model, sweeps and int(sweeps))
        self.parts = _choose_parts(parts, vars, model, assigned=initial_point is not None)
        self.vars = [model.rvs_to_values[rv] for part in self.parts for rv in part.variables]
        point = initial_point or model.initial_point()
        self.suit(within_pymc.prepare_sample(point))
        # A discarded step checks the model, and compiles the kernels once for all workers.
        self.set_rng(0)
        self.tune = False  # so that no time goes into a random start
        with log_compilation():
            _, [stats] = self.step(point)
        self.stats_dtypes_shapes, self.stats_dtypes = compat.describe_stats(stats)
        self.set_rng(rng)

    @staticmethod
    def find_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
        """Return the families' own parts, and a plain one for each other precision."""
        parts = [part for family in OWN_PARTS for part in family(model, sweeps)]
        taken = {rv for part in parts for rv in part.variables}
        others = [precision_update(rv, model) for rv in precisions_in(model) if rv not in taken]
        return [*parts, *(PrecisionPart(x, layers_of(x), sweeps) for x in others)]

    def suit(self, call: within_pymc.Call) -> None:
        """Keep any given starts, and use any spare cores."""
        self.given_starts = call.given_starts
        for part in self.parts if call.spare_cores else []:
            part.allow_spare_core()

    def work(self, point: Point) -> float:
        """Return the `work` of the step that led to the point."""
        return sum(part.work(point) for part in self.parts)

    def start_chain(self) -> None:
        """Have the next point start a chain."""
        self.last: Point | None = None

    def start_part(self, part: Part, point: Point) -> None:
        """Begin at the point; if that is the default one, tuning begins from random graphs."""
        part.start(point)
        blank = [
            update for update in part.updates if update.graph.free_pairs and update.is_blank(point)
        ]
        blank = [update for update in blank if update.graph.name not in self.given_starts]
        if self.disperses and self.tune and blank:
            part.disperse(point, blank, self.rng)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """Return the next point and its statistics."""
        point = dict(point)
        stats: Stats = {}
        for part in self.parts:
            if self.last is None:
                self.start_part(part, point)
            for update in part.updates:
                if self.last is not None and _graph_moved_alone(update, self.last, point):
                    raise InputError(f"{update.graph.name!r} {TOGETHER}")
            stats |= part.step(point, self.tune, self.rng)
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


def precisions_in(model: pm.Model) -> list[Variable]:
    """Return the free variables that have a prior on a precision."""
    return [rv for rv in model.free_RVs if can(distribution_of(rv))]


def layers_of(update: PrecisionUpdate) -> list[Likelihood]:
    """Return a layer for each node that depends on a precision, or refuse the model."""
    return find_likelihoods(update, LAYERS)


def _is_ours(rv: Variable) -> bool:
    return (is_a(rv, Distribution) and distribution_of(rv).needs_graph_step) or is_gibbs_variable(
        rv
    )


def _graph_moved_alone(update: PrecisionUpdate, last: Point, point: Point) -> bool:
    """Say whether another step method has changed the graph since our last step."""
    graph, precision = update.graph.name, update.precision_name
    if point[graph] is last[graph] or np.array_equal(point[graph], last[graph]):
        return False
    return np.array_equal(point[precision], last[precision])


def _choose_parts(parts: list[Part], vars: Any, model: pm.Model, assigned: bool) -> list[Part]:
    """Return the parts that hold the variables; if PyMC ``assigned`` them, they are all we get."""
    if vars is None:
        asked = {rv for rv in model.free_RVs if _is_ours(rv)}
    else:
        listed = vars if isinstance(vars, Sequence) else [vars]
        asked = {model.values_to_rvs.get(variable, variable) for variable in listed}
    parts = [part for part in parts if asked & set(part.variables)]
    covered = {rv for part in parts for rv in part.variables}
    if not parts or asked - covered:
        raise InputError(
            "GraphStep updates a sparse precision, its graph and their parameters, but no such "
            f"precision goes with {sorted(map(str, asked - covered)) or 'this model'}. If pm.do "
            "fixed the precision or the effects, leave them free, or fix these too."
        )
    if assigned and covered - asked:
        raise InputError(f"{min(map(str, covered - asked))!r} {TOGETHER}")
    return parts
