"""One step of a Markov random field: missing cells, edges and thresholds, and then the slab."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import NormalRV

from custom_steps.core import wiring
from custom_steps.core.distribution import constants_of, distribution_of, is_a
from custom_steps.core.graph_state import GraphState
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.part import Part
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import CALL
from custom_steps.discrete.answers import Answers
from custom_steps.discrete.distributions import Interactions, MarkovField
from custom_steps.discrete.items import is_enumerable
from custom_steps.discrete.kernels.pairs import Edges, Prior
from custom_steps.discrete.slabs import SLABS
from custom_steps.discrete.sweeps import Enumeration, PoolSweeps
from custom_steps.errors import InputError

MOST_SWEEPS, WORK_A_STEP = 5, 1_500_000  # by default, a step has enough sweeps for this work


class IsingPart(Part):
    """The graph, the interactions and their slab, and the thresholds."""

    def __init__(self, node: Variable, model: pm.Model, sweeps: int | None) -> None:
        self.owner, self.items = NodeUpdate(node, model), constants_of(node)["items"]
        interactions, self.thresholds, _ = wiring.parameters(node)
        self.theta_name = self.owner.take_free(interactions, Interactions)
        self.tau_name = self.owner.take_free(self.thresholds, NormalRV)
        self.slab = SLABS[distribution_of(interactions)](interactions, model)
        self.graph = GraphState(graph := wiring.parameters(interactions)[0], model, tallies=True)
        wiring.require_only_child(graph, interactions, model)
        blocks = self.graph.blocks.variables if self.graph.blocks else []
        self.variables = [graph, *blocks, *self.slab.variables, *self.owner.variables]
        self.updates, self.requested_sweeps = [], sweeps

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.graph.start(point)
        self.slab.read_priors(point)
        if np.any(point[self.theta_name][self.graph.adjacency(point) == 0]):
            raise InputError(f"The initial {self.theta_name!r} must be 0 off the initial graph.")
        mean, sd = wiring.parameters(self.thresholds)
        ones, sizes = np.ones(len(point[self.tau_name])), self.items.sizes
        steps = self.owner.fixed(mean) * ones, ones / self.owner.positive(sd) ** 2
        self.step_prior = [self.items.by_step(x) for x in steps]
        self.take_data(self.owner.observed())
        self.states = Enumeration(sizes) if is_enumerable(sizes) else PoolSweeps(sizes)
        cheap = WORK_A_STEP // self.states.work() if isinstance(self.states, Enumeration) else 1
        self.sweeps = self.requested_sweeps or int(np.clip(cheap, 1, MOST_SWEEPS))

    def take_data(self, values: np.ndarray) -> None:
        """Work on these answers."""
        scores = self.items.scores(values)
        other = ~np.isnan(values) & ~np.isclose(self.items.values(scores), values)
        self.owner.refuse_cells(other, "is none of its item's levels. Build the model again.")
        self.answers = Answers(self.items, scores)

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return its statistics."""
        self.graph.learn_prior(point, rng)
        field = self.items.field(point[self.theta_name], point[self.tau_name])
        totals = np.array([np.count_nonzero(point[self.graph.name]), 0])
        edges = Edges(self.graph.adjacency(point), self.graph.tally, totals)
        prior = Prior(self.graph.odds, *self.slab.kernel_form(point), *self.step_prior)
        data = self.answers.completed(field, rng)
        own = self.states.sweep(field, edges, data, prior, self.sweeps, rng)
        stats = {f"{self.graph.name}_{x}": y for x, y in (own | {"sweeps": self.sweeps}).items()}
        point[self.theta_name], point[self.tau_name] = field.theta, self.items.thresholds(field)
        stats |= self.graph.store(point, edges.adjacency, totals[1] / self.sweeps)
        # The slab's size and shares hold each other back, and beside a dear sweep they are cheap.
        for _ in range(int(np.clip(self.states.work() // (2 * WORK_A_STEP), 1, MOST_SWEEPS))):
            self.slab.learn(point, field.theta, point[self.graph.name] == 1, rng)
        return stats | self.graph.describe(point)

    def work(self, point: Point) -> float:
        """Count the sweeps and the incomplete rows."""
        gaps = self.answers.filled.size * 10 + len(self.answers.gaps) * 50
        return 6 * CALL + gaps + self.sweeps * self.states.work()


def ising_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
    """Return a part for each observed field."""
    return [IsingPart(x, model, sweeps) for x in model.observed_RVs if is_a(x, MarkovField)]
