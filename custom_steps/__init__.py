"""Compiled samplers for sparse precision matrices, usable from raw PyMC.

Importing this package makes ``pm.sample`` assign `GraphStep` to the distributions below.
"""

from custom_steps.distributions.copula import GaussianCopula
from custom_steps.distributions.gaussian import FlatMean, PrecisionNormal, Scatter
from custom_steps.distributions.graph import DecomposableGraph, Graph
from custom_steps.distributions.spike_slab import BlockScale, SlabGraph, SpikeSlab
from custom_steps.distributions.wishart import (
    ClosedFormGWishart,
    DiagonalGWishart,
    GWishart,
    HyperInverseWishart,
    ScaleParameter,
)
from custom_steps.errors import ApproximationWarning, InputError
from custom_steps.steps.ecm import ECM
from custom_steps.steps.elliptical_slice import EllipticalSlice
from custom_steps.steps.graph_step import GraphStep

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
