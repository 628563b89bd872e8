"""Find the observation layer of a Gaussian node."""

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import PartialObservedRV
from pytensor.graph.basic import Variable
from pytensor.tensor import linalg
from pytensor.tensor.random.basic import MvNormalRV

from custom_steps.core import wiring
from custom_steps.core.distribution import is_a
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.parameters import FlatMean
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.gaussian.distributions import GroupedNormal, PrecisionNormal, Scatter
from custom_steps.gaussian.residuals import (
    GroupedResiduals,
    LatentResiduals,
    ObservedScatter,
    Residuals,
)
from custom_steps.gaussian.rows import FlatMeanRows


def _inverted(covariance: Variable) -> Variable | None:
    """Return K if the tensor is K^-1, which is how ``pm.MvNormal`` holds ``tau=K``."""
    op = wiring.op_of(covariance)
    if getattr(op, "core_op", op) == linalg.inv.core_op:
        return wiring.unwrap(covariance.owner.inputs[0])
    return None


def _is_flat(mean: Variable, model: pm.Model) -> bool:
    """Say whether a mean is a `FlatMean` that ``pm.observe`` has not fixed."""
    return is_a(mean, FlatMean) and mean in model.free_RVs


def recognise_normal(node: Variable, update: PrecisionUpdate) -> Likelihood | None:
    """Return the layer for a node in which the precision is just that, and None otherwise."""
    model, precision = update.model, update.precision
    gaussian, value = node, (model.rvs_to_values[node] if node in model.observed_RVs else node)
    if is_a(node, PartialObservedRV):  # PyMC has split off the NaN cells
        gaussian, value = node.owner.inputs[0], model[str(node.name).removesuffix("_observed")]
    if is_a(gaussian, GroupedNormal):
        return _grouped(node, value, update) if gaussian is node else None
    if precision.ndim != 2 or not is_a(gaussian, (MvNormalRV, PrecisionNormal, Scatter)):
        return None
    first, matrix, *scale = wiring.parameters(gaussian)
    if (_inverted(matrix) if is_a(gaussian, MvNormalRV) else matrix) is not precision:
        return None
    if precision in wiring.parents([first, *scale], model):
        return None
    if is_a(gaussian, Scatter):
        return ObservedScatter(node, update)
    if scale and _is_flat(first, model) and gaussian is node:
        return FlatMeanRows(node, update)
    wiring.require_finite(first, model)
    spread = scale[0] if scale else pt.ones(())
    all_latent = set(wiring.children(precision, model)) <= set(model.free_RVs)
    if all_latent and model.rvs_to_transforms[node] is None:
        return LatentResiduals(node, update, (value - first) / spread, spread)
    return Residuals(node, update, (value - first) / spread)


def _grouped(node: Variable, value: Variable, update: PrecisionUpdate) -> Likelihood | None:
    model, precision = update.model, update.precision
    mean, matrices, spread, member = wiring.parameters(node)
    if matrices is not precision or precision in wiring.parents([mean, spread], model):
        return None
    if _is_flat(mean, model):
        return FlatMeanRows(node, update)
    wiring.require_finite(mean, model)
    return GroupedResiduals(node, update, (value - mean[member]) / spread)
