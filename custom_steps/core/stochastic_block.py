"""A graph prior with parameters of its own: blocks of nodes, and an edge rate for each two."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable
from scipy import special

from custom_steps.core import wiring
from custom_steps.core.distribution import Distribution, NumPyOp
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.parameters import Share
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import GraphOdds, count_nodes, to_edges
from custom_steps.numerics.partitions import draw_rates, update_blocks

MOST_BLOCKS = 30


class Partition(Distribution, pm.Discrete):
    """Each node's block under a Chinese restaurant process, with at most `MOST_BLOCKS` blocks.

    Blocks are numbered from 0 in the order of their first nodes.
    """

    signature = "(p)->(p)"
    dtype = "int8"

    @classmethod
    def dist(cls, nodes: int, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(np.zeros(nodes), **kwargs)

    @staticmethod
    def draw(rng: Generator, zeros: np.ndarray) -> np.ndarray:
        """Let each node join a random earlier one, or else open a block."""
        while True:
            block = np.zeros(len(zeros), int)
            for node in range(1, len(block)):
                earlier = rng.integers(node + 1)
                block[node] = block[earlier] if earlier < node else block.max() + 1
            if block.max() < MOST_BLOCKS:
                return block.astype(np.int8)

    @staticmethod
    def log_density(block: np.ndarray, zeros: np.ndarray) -> float:
        """Return the log probability, up to a constant."""
        if block.min() < 0 or block.max() >= MOST_BLOCKS:
            return -np.inf
        return special.gammaln(np.unique(block, return_counts=True)[1]).sum()

    @staticmethod
    def start(shape: Any, zeros: np.ndarray) -> np.ndarray:
        """Start with one block."""
        return zeros


def by_blocks(values: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix whose upper triangle, with the diagonal, is ``values``."""
    matrix = np.empty((count_nodes(len(values)) - 1,) * 2)
    upper = np.triu_indices(len(matrix))
    matrix[upper] = matrix.T[upper] = values
    return matrix


def _edge_prior(rates: np.ndarray, block: np.ndarray) -> np.ndarray:
    matrix = by_blocks(rates)
    if not np.isin(block, range(len(matrix))).all():
        raise InputError(f"Each node's block must be a number from 0 to {len(matrix) - 1}.")
    return to_edges(matrix[block[:, None], block])


def _size_weight(edge_prior: np.ndarray) -> np.ndarray:
    """Return for every size the constant of a `Graph`, which here depends on variables."""
    return np.full(len(edge_prior) + 1, np.log1p(-edge_prior).sum())


def block_weights(rates: Variable, block: Any, pairs: int) -> tuple[Variable, Variable]:
    """Return the parameters of a `Graph`, given a rate for each two blocks and each node's one."""
    edge_prior = pt.specify_shape(NumPyOp(_edge_prior, 1)(rates, block), pairs)
    return edge_prior, pt.specify_shape(NumPyOp(_size_weight, 1)(edge_prior), pairs + 1)


def is_block_graph(graph: Variable) -> bool:
    """Say whether `block_weights` made a graph's parameters."""
    makers = [getattr(wiring.op_of(x), "function", None) for x in wiring.parameters(graph)]
    return makers == [_edge_prior, _size_weight]


class BlockUpdate(NodeUpdate):
    """Given the graph, draws the blocks with the rates integrated out, and then the rates.

    That is exact if the precision's density is normalised for each graph, or if the whole prior is
    restricted as one: either way no constant depends on the rates.
    """

    def __init__(self, graph: Variable, model: pm.Model) -> None:
        super().__init__(graph, model)
        self.rates, self.block = map(wiring.unwrap, wiring.parameters(graph)[0].owner.inputs)
        cure = "Leave it free; for known rates use priors.Bernoulli with a matrix."
        self.rates_name = self.take_free(self.rates, Share, cure)
        self.block_name = self.take(self.block, Partition)

    def start(self, point: Point) -> None:
        """Read the parameters."""
        self.beta = np.dstack([by_blocks(self.fixed(x)) for x in wiring.parameters(self.rates)])
        block = point[self.block_name] if self.block_name else self.fixed(self.block)
        self.first_block = block.astype(np.int64)
        self.no_size_weight = np.zeros(len(block) * (len(block) - 1) // 2 + 1)

    def weights(self, point: Point) -> list[np.ndarray]:
        """Return the parameters of the graph at the point."""
        block = point[self.block_name] if self.block_name else self.first_block
        return [_edge_prior(point[self.rates_name], block), self.no_size_weight]

    def step(self, point: Point, adjacency: np.ndarray, rng: Generator) -> GraphOdds:
        """Put new blocks and rates in the point, and return the graph's prior under them."""
        block = self.first_block
        if self.block_name:
            block = point[self.block_name].astype(np.int64)
            block = update_blocks(adjacency, block, self.beta, rng)
            point[self.block_name] = block.astype(np.int8)
        rates = point[self.rates_name] = draw_rates(adjacency, block, self.beta, rng)
        log_odds = by_blocks(special.logit(rates))[block[:, None], block]
        return GraphOdds(log_odds, self.no_size_weight)
