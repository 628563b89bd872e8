"""A slab that is a mixture of normals, which each edge's entry takes in a unit of its own."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline
from custom_steps.numerics.univariate import choose


class Slab(NamedTuple):
    """The density of r = K_jk / unit_jk on an edge: the sum of weights N(r | means, variances)."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray


@jit_inline
def bayes_factor_terms(
    slab: Slab, curvature: float, slope: float, terms: np.ndarray
) -> tuple[float, float]:
    """Integrate exp(slope r - curvature r^2 / 2) over the slab, and return it as e^first second.

    With curvature s and slope t, the part N(m, v) gives

        (1 + s v)^(-1/2) exp((v t^2 + 2 m t - s m^2) / (2 (1 + s v))).

    The parts' shares of the integral, in proportion, are left in ``terms``.
    """
    largest, total = -np.inf, 0.0
    for c in range(len(terms)):
        mean, variance = slab.means[c], slab.variances[c]
        exponent = variance * slope**2 + mean * (2 * slope - curvature * mean)
        terms[c] = exponent / (2 * (1 + curvature * variance))
        largest = max(largest, terms[c])
    for c in range(len(terms)):
        height = slab.weights[c] / math.sqrt(1 + curvature * slab.variances[c])
        terms[c] = height if terms[c] == largest else height * math.exp(terms[c] - largest)
        total += terms[c]
    return largest, total


@jit_inline
def density_terms(slab: Slab, r: float, terms: np.ndarray) -> tuple[float, float]:
    """Return sqrt(2 pi) times the slab's density at r, in the form of `bayes_factor_terms`."""
    largest, total = -np.inf, 0.0
    for c in range(len(terms)):
        terms[c] = -((r - slab.means[c]) ** 2) / (2 * slab.variances[c])
        largest = max(largest, terms[c])
    for c in range(len(terms)):
        terms[c] = slab.weights[c] * math.exp(terms[c] - largest) / math.sqrt(slab.variances[c])
        total += terms[c]
    return largest, total


@jit_inline
def ridge_and_pull(slab: Slab, part: int, unit: float) -> tuple[float, float]:
    """Return a part of the slab as the prior exp(pull k - ridge k^2 / 2) of an entry k."""
    ridge = 1 / (slab.variances[part] * unit**2)
    return ridge, ridge * slab.means[part] * unit


@jit_inline
def draw_part(
    slab: Slab, entry: float, unit: float, terms: np.ndarray, rng: Generator
) -> tuple[float, float]:
    """Draw an edge's part of the slab given its entry, and return its `ridge_and_pull`."""
    total = density_terms(slab, entry / unit, terms)[1]
    return ridge_and_pull(slab, choose(terms, total, rng), unit)
