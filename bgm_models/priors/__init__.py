"""Priors: frozen values that create their PyMC variables when a model is built."""

from bgm_models.priors.adaptive_slab import AdaptiveSlab
from bgm_models.priors.correlation import MarginalUniform, SpikeSlabCorrelation
from bgm_models.priors.custom import CustomGraph, CustomPrecision
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.graph import Bernoulli, BetaBinomial, SizeBased, Uniform
from bgm_models.priors.hyper_inverse_wishart import HyperInverseWishart
from bgm_models.priors.interactions import Interactions
from bgm_models.priors.joint import FusedLasso, GroupLasso
from bgm_models.priors.joint_slab import JointSlab
from bgm_models.priors.spatial import Coregional, Heterogeneous, Leroux, Multifold, Separable
from bgm_models.priors.spike_slab import SpikeSlab
from bgm_models.priors.stochastic_block import StochasticBlock

__all__ = [
    "AdaptiveSlab",
    "Bernoulli",
    "BetaBinomial",
    "Coregional",
    "CustomGraph",
    "CustomPrecision",
    "FusedLasso",
    "GWishart",
    "GroupLasso",
    "Heterogeneous",
    "HyperInverseWishart",
    "Interactions",
    "JointSlab",
    "Leroux",
    "MarginalUniform",
    "Multifold",
    "Separable",
    "SizeBased",
    "SpikeSlab",
    "SpikeSlabCorrelation",
    "StochasticBlock",
    "Uniform",
]
