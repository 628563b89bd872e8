"""A posterior mode, in a form that the summaries can read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from bgm_models import names


@dataclass(frozen=True)
class Context:
    """What all modes of one model share: its labels and its data."""

    dims: dict[str, Any]
    coords: dict[str, Any]
    observed_data: dict[str, np.ndarray]
    constant_data: dict[str, np.ndarray]

    @classmethod
    def of(cls, model: pm.Model) -> "Context":
        """Copy them from a model."""
        dims, coords = dict(model.named_vars_to_dims), dict(model.coords)
        return cls(dims, coords, find_observations(model), find_constants(model))

    def dataset(self, arrays: dict[str, np.ndarray]) -> xr.Dataset:
        """Label the model's variables."""
        dataset = xr.Dataset({name: (self.dims.get(name, ()), x) for name, x in arrays.items()})
        return dataset.assign_coords({dim: list(self.coords[str(dim)]) for dim in dataset.dims})


@dataclass(frozen=True, eq=False, repr=False)
class Mode:
    """A local mode of the posterior, with the edge indicators summed out.

    Pass it to `edge_probabilities`, `precision_matrix`, `report` and the rest. Its edge
    probabilities are conditional on its precision, so they are more extreme than a posterior's.

    Attributes
    ----------
    prior : prior
        With this mode's ``v0``.
    objective : float
        The log posterior density, up to a constant; NaN for a copula.
    converged : bool
    iterations : int
    initvals : dict
        For ``pm.sample(initvals=...)``, to start the Gibbs sampler here.
    notes : list of str
        Any approximations.
    """

    prior: Any
    objective: float
    converged: bool
    iterations: int
    initvals: dict[str, np.ndarray]
    notes: list[str]
    probabilities: dict[str, np.ndarray] = field(repr=False)
    context: Context = field(repr=False)

    @property
    def v0(self) -> float:
        """The spike's scale."""
        return self.prior.v0

    @property
    def edges(self) -> np.ndarray:
        """Whether each pair is more likely an edge than not."""
        return self.probabilities[names.GRAPH] > 0.5

    @cached_property
    def tree(self) -> xr.DataTree:
        """The mode as a result with a single draw, whose indicators are probabilities."""
        context, values = self.context, self.initvals | self.probabilities
        if names.DIFFERENCE in context.dims:
            values.setdefault(names.DIFFERENCE, values[names.GRAPH])
        groups = {
            "posterior": context.dataset(values).expand_dims(chain=[0], draw=[0]),
            "observed_data": context.dataset(context.observed_data),
            "constant_data": context.dataset(context.constant_data),
        }
        return xr.DataTree.from_dict(groups)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Mode at v0={self.v0:.3g}: {self.edges.sum()} edges, {state}>"
