"""Priors: frozen values that create their PyMC variables when a model is built."""

from bgm_models.priors.graph import Bernoulli, BetaBinomial, SizeBased, Uniform
from bgm_models.priors.hyper_inverse_wishart import HyperInverseWishart

__all__ = ["Bernoulli", "BetaBinomial", "HyperInverseWishart", "SizeBased", "Uniform"]
