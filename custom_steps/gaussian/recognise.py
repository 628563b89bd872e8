"""Find the observation layer of each node that uses a precision, or refuse the model."""

import pymc as pm
from pymc.distributions.distribution import PartialObservedRV
from pytensor.graph.basic import Variable
from pytensor.tensor import linalg
from pytensor.tensor.random.basic import MvNormalRV

from custom_steps.copula.distribution import GaussianCopulaRV
from custom_steps.copula.likelihood import RankedRows
from custom_steps.core import wiring
from custom_steps.core.likelihood import GroupedResiduals, Likelihood, ObservedScatter, Residuals
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.errors import InputError
from custom_steps.gaussian.distributions import (
    FlatMeanRV,
    GroupedNormalRV,
    PrecisionNormalRV,
    ScatterRV,
)
from custom_steps.gaussian.rows import FlatMeanRows
from custom_steps.latent.correlation_update import CorrelationUpdate
from custom_steps.latent.likelihood import ThresholdedRows
from custom_steps.latent.thresholded import ThresholdedRV


def _inverted(covariance: Variable) -> Variable | None:
    """Return K if the tensor is K^-1, which is how ``pm.MvNormal`` holds ``tau=K``."""
    op = wiring.op_of(covariance)
    if getattr(op, "core_op", op) == linalg.inv.core_op:
        return wiring.unwrap(covariance.owner.inputs[0])
    return None


def _is_flat(mean: Variable, model: pm.Model) -> bool:
    """Say whether a mean is a `FlatMean` that ``pm.observe`` has not fixed."""
    return isinstance(wiring.op_of(mean), FlatMeanRV) and mean in model.free_RVs


def _recognise(node: Variable, prior: PrecisionUpdate) -> Likelihood | None:
    """Return the layer for a node in which the precision is just that, and None otherwise."""
    model, precision = prior.model, prior.precision
    if node not in model.basic_RVs:
        return None
    gaussian, value = node, (model.rvs_to_values[node] if node in model.observed_RVs else node)
    if isinstance(node.owner.op, PartialObservedRV):  # PyMC has split off the NaN cells
        gaussian, value = node.owner.inputs[0], model[str(node.name).removesuffix("_observed")]
    op = wiring.op_of(gaussian)
    if isinstance(prior, CorrelationUpdate):
        if not isinstance(op, ThresholdedRV) or wiring.parameters(node)[0] is not precision:
            raise InputError(
                f"{node.name!r} depends on {precision.name!r}, whose update serves only "
                "the latent model's own rows. For other nodes use a prior on a precision."
            )
        wiring.require_only_child(precision, node, model)
        return ThresholdedRows(node, prior)
    if isinstance(op, GaussianCopulaRV) and wiring.parameters(gaussian)[0] is precision:
        wiring.require_only_child(precision, node, model)  # since the layer rescales it
        return RankedRows(node, prior)
    if isinstance(op, GroupedNormalRV):
        mean, matrices, spread, member = wiring.parameters(gaussian)
        elsewhere = precision in wiring.parents([mean, spread], model)
        if matrices is not precision or gaussian is not node or elsewhere:
            return None
        if _is_flat(mean, model):
            return FlatMeanRows(node, prior)
        wiring.require_finite(mean, model)
        return GroupedResiduals(node, prior, (value - mean[member]) / spread)
    if precision.ndim != 2 or not isinstance(op, MvNormalRV | PrecisionNormalRV | ScatterRV):
        return None
    first, matrix, *scale = wiring.parameters(gaussian)
    if (_inverted(matrix) if isinstance(op, MvNormalRV) else matrix) is not precision:
        return None
    if precision in wiring.parents([first, *scale], model):
        return None
    if isinstance(op, ScatterRV):
        return ObservedScatter(node, prior)
    if scale and _is_flat(first, model) and gaussian is node:
        return FlatMeanRows(node, prior)
    wiring.require_finite(first, model)
    return Residuals(node, prior, (value - first) / (scale[0] if scale else 1))


def find_likelihoods(prior: PrecisionUpdate) -> list[Likelihood]:
    """Return a layer for each node that depends on the precision, or refuse the model."""
    model, name = prior.model, prior.precision.name
    likelihoods = []
    for node in wiring.children(prior.precision, model):
        if isinstance(node.owner.op, PartialObservedRV) and node in model.free_RVs:
            continue  # counted with its observed part
        if (likelihood := _recognise(node, prior)) is None:
            raise InputError(
                f"{node.name!r} depends on {name!r} in a way that its update cannot account for, "
                f"so the draws would be wrong. Use it unchanged as pm.MvNormal(tau={name}) or "
                f"custom_steps.PrecisionNormal(precision={name}), whose scale= can rescale rows "
                "or columns. Elsewhere, use it only in a pm.Deterministic that nothing depends on."
            )
        likelihoods.append(likelihood)
    return likelihoods
