"""The prior of Armstrong et al., over decomposable graphs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.square import SquareMatrix, read_covariance, smallest_eigenvalue
from bgm_models.names import Label
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.counts import TABLE_NODES
from bgm_models.priors.graph import SizeBased, read_graph_prior
from bgm_models.priors.precision import PrecisionPrior

FORMS = ("identity", "equicorrelated", "sample")
LARGEST_TAU = 1e10
COLLINEAR_NOTE = (
    "With linearly dependent columns the posterior of tau piles up at zero, so its prior starts "
    "at the columns' mean variance instead."
)


@dataclass(frozen=True)
class HyperInverseWishart(PrecisionPrior):
    """A covariance matrix that is HIW(df, Phi) on a decomposable graph.

    Parameters
    ----------
    df : float
        The degrees of freedom, delta. The prior mean of a variance is Phi_jj / (df - 2).
    scale : str, DataFrame or array
        Phi: ``"identity"`` for tau I, ``"equicorrelated"`` for tau (rho J + (1 - rho) I),
        ``"sample"`` for tau times the sample covariance, or a fixed matrix. The learned tau is
        uniform on (0, 1e10), and rho on (-1/(p - 1), 1).
    graph : graph prior, networkx graph or adjacency matrix
        Restricted to decomposable graphs. Default: ``SizeBased()``, as the paper recommends.

    References
    ----------
    Armstrong, Carter, Wong and Kohn (2007). Bayesian covariance matrix estimation using a
    mixture of decomposable graphical models. UNSW School of Economics Discussion Paper 2007/13.

    Examples
    --------
    >>> HyperInverseWishart(scale="identity")
    HyperInverseWishart(df=5, scale='identity', graph=SizeBased(a=1, b=1))
    """

    in_words = "a hyper inverse Wishart prior on decomposable graphs (Armstrong et al., 2007)"

    df: float = 5
    scale: Any = "equicorrelated"
    graph: Any = field(default_factory=SizeBased)

    decomposable = True
    graph_distribution = custom_steps.DecomposableGraph
    distribution = custom_steps.HyperInverseWishart

    def __post_init__(self) -> None:
        self._require_positive("df")
        self._set("graph", read_graph_prior(self.graph))
        if self.graph.has_variables:
            raise InputError(
                f"HyperInverseWishart cannot take {self.graph!r}: over decomposable graphs alone, "
                "its normalising constant is an unknown function of the rates. Use "
                "priors.AdaptiveSlab, GWishart or SpikeSlab, or priors.BetaBinomial as the graph."
            )
        if not isinstance(self.scale, str):
            self._set("scale", read_covariance(self.scale, "The scale"))
        elif self.scale not in FORMS:
            raise InputError(f"scale must be a matrix or {listing(FORMS)}, not {self.scale!r}.")

    def exact_edge_probabilities(self, nodes: Sequence[Label]) -> np.ndarray | None:
        """Return those of the graph prior, since K's density is normalised for each graph."""
        return self.graph.implied_probabilities(nodes, self.decomposable)

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior with a fixed scale, since without data that does not bear on the graph."""
        replace(self, scale=np.eye(len(nodes))).create(nodes)

    def base(self, nodes: Sequence[Label], data: Moments | None) -> np.ndarray:
        """Return Phi at tau = 1 and rho = 0."""
        if isinstance(self.scale, SquareMatrix):
            return self.scale.aligned(nodes, "The scale")
        if self.scale != "sample":
            return np.eye(len(nodes))
        if data is None or smallest_eigenvalue(data.covariance) < 1e-10:
            raise InputError(
                "scale='sample' needs a positive definite sample covariance: data given to a "
                "factory, with more rows than columns and no column that the others determine. "
                "Use 'identity', 'equicorrelated' or a matrix."
            )
        return data.covariance

    def notes(self, nodes: Sequence[Label], data: Moments | None) -> list[str]:
        """Name simulated counts, and a raised bound on tau."""
        notes = []
        if isinstance(self.graph, SizeBased) and len(nodes) > TABLE_NODES:
            notes.append("The size-based prior uses simulated counts of decomposable graphs.")
        if data and np.any(data.determined) and isinstance(self.scale, str):
            notes.append(COLLINEAR_NOTE)
        return notes

    def _tau(self, prefix: str, data: Moments | None) -> TensorVariable:
        variance = np.diag(data.covariance).mean() if data and self.scale != "sample" else 1.0
        if variance * self.df > LARGEST_TAU / 100:
            raise InputError(
                f"The columns' variances average {variance:.1g}, too near tau's upper bound of "
                f"{LARGEST_TAU:g}. Rescale them, or use standardize=True."
            )
        lower = 0.0
        if data and np.any(data.determined):
            warn(COLLINEAR_NOTE)
            lower = variance
        return custom_steps.ScaleParameter(prefix + names.TAU, lower, LARGEST_TAU, 2 * variance)

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add tau and rho where they are learned, and the precision."""
        base = self.base(nodes, data)
        learned = isinstance(self.scale, str) and not (data and data.scale_free)
        tau = self._tau(prefix, data) if learned else 1.0
        rho: Any = 0.0
        if self.scale == "equicorrelated":
            rho = custom_steps.ScaleParameter(prefix + names.RHO, -1 / (len(nodes) - 1), 1, 0)
        return custom_steps.HyperInverseWishart(
            prefix + name, graph, self.df, base, tau, rho, dims=matrix_dims(prefix)
        )
