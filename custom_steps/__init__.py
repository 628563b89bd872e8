"""Compiled samplers for sparse precision matrices, usable from raw PyMC.

Importing this package makes ``pm.sample`` assign `GraphStep` to the distributions below.
"""

from custom_steps.copula.distribution import GaussianCopula
from custom_steps.core import compat, within_pymc  # noqa: F401
from custom_steps.core.graph import Graph
from custom_steps.core.parameters import FlatMean, ScaleParameter
from custom_steps.decomposable.distributions import DecomposableGraph, HyperInverseWishart
from custom_steps.ecm import ECM
from custom_steps.errors import ApproximationWarning, InputError
from custom_steps.g_wishart.distributions import ClosedFormGWishart, DiagonalGWishart, GWishart
from custom_steps.gaussian.distributions import PrecisionNormal, Scatter
from custom_steps.gaussian.elliptical_slice import EllipticalSlice
from custom_steps.graph_step import GraphStep
from custom_steps.spike_slab.distributions import BlockScale, SlabGraph, SpikeSlab

within_pymc.offer(GraphStep)

__all__ = [
    "ECM",
    "ApproximationWarning",
    "BlockScale",
    "ClosedFormGWishart",
    "DecomposableGraph",
    "DiagonalGWishart",
    "EllipticalSlice",
    "FlatMean",
    "GWishart",
    "GaussianCopula",
    "Graph",
    "GraphStep",
    "HyperInverseWishart",
    "InputError",
    "PrecisionNormal",
    "ScaleParameter",
    "Scatter",
    "SlabGraph",
    "SpikeSlab",
]
