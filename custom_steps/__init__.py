"""Compiled samplers for sparse precision matrices, usable from raw PyMC.

Importing this package makes ``pm.sample`` assign `GraphStep` to the distributions below.
"""

from custom_steps.distributions.atlas import Atlas
from custom_steps.distributions.copula import GaussianCopula
from custom_steps.distributions.correlation import MarginalUniform, SpikeSlabCorrelation
from custom_steps.distributions.dynamic import DynamicMatrixNormal
from custom_steps.distributions.field_priors import EdgeLinks, GWishartPair
from custom_steps.distributions.fields import (
    CoregionalField,
    HeterogeneousField,
    MultifoldField,
    SeparableField,
)
from custom_steps.distributions.gaussian import FlatMean, GroupedNormal, PrecisionNormal, Scatter
from custom_steps.distributions.graph import DecomposableGraph, Graph
from custom_steps.distributions.joint import FusedLasso, GroupLasso
from custom_steps.distributions.matrix_normal import MatrixNormal
from custom_steps.distributions.responses import Responses
from custom_steps.distributions.spatial_wishart import SpatialWishart
from custom_steps.distributions.spike_slab import BlockScale, SlabGraph, SpikeSlab
from custom_steps.distributions.thresholded import FlatScale, Thresholded
from custom_steps.distributions.wishart import (
    ClosedFormGWishart,
    GWishart,
    HyperInverseWishart,
    ScaleParameter,
)
from custom_steps.errors import ApproximationWarning, InputError
from custom_steps.steps.ecm import ECM
from custom_steps.steps.elliptical_slice import EllipticalSlice
from custom_steps.steps.graph_step import GraphStep
from custom_steps.steps.wiring import claimed

__all__ = [
    "ECM",
    "ApproximationWarning",
    "Atlas",
    "BlockScale",
    "ClosedFormGWishart",
    "CoregionalField",
    "DecomposableGraph",
    "DynamicMatrixNormal",
    "EdgeLinks",
    "EllipticalSlice",
    "FlatMean",
    "FlatScale",
    "FusedLasso",
    "GWishart",
    "GWishartPair",
    "GaussianCopula",
    "Graph",
    "GraphStep",
    "GroupLasso",
    "GroupedNormal",
    "HeterogeneousField",
    "HyperInverseWishart",
    "InputError",
    "MarginalUniform",
    "MatrixNormal",
    "MultifoldField",
    "PrecisionNormal",
    "Responses",
    "ScaleParameter",
    "Scatter",
    "SeparableField",
    "SlabGraph",
    "SpatialWishart",
    "SpikeSlab",
    "SpikeSlabCorrelation",
    "Thresholded",
    "claimed",
]
