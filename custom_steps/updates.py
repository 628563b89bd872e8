"""The table of the priors on a precision matrix, each with its update."""

import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.distribution import distribution_of, look_up
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.custom.update import UserPrecision, UserUpdate
from custom_steps.decomposable.distributions import HyperInverseWishart
from custom_steps.decomposable.update import HyperInverseWishartUpdate
from custom_steps.errors import InputError
from custom_steps.g_wishart.distributions import DiagonalGWishart, GWishart
from custom_steps.g_wishart.update import DiagonalGWishartUpdate, GWishartUpdate
from custom_steps.groups.distributions import GroupLasso
from custom_steps.groups.joint_slab import JointSlab, JointSlabUpdate
from custom_steps.groups.update import JointUpdate
from custom_steps.spike_slab.adaptive import AdaptiveSlab, AdaptiveSlabUpdate
from custom_steps.spike_slab.distributions import SpikeSlab
from custom_steps.spike_slab.single import SinglePrecision, SingleUpdate
from custom_steps.spike_slab.update import SpikeSlabUpdate

UPDATES: dict[type, type[PrecisionUpdate]] = {
    AdaptiveSlab: AdaptiveSlabUpdate,
    SinglePrecision: SingleUpdate,
    SpikeSlab: SpikeSlabUpdate,
    GWishart: GWishartUpdate,
    DiagonalGWishart: DiagonalGWishartUpdate,
    HyperInverseWishart: HyperInverseWishartUpdate,
    JointSlab: JointSlabUpdate,
    GroupLasso: JointUpdate,
    UserPrecision: UserUpdate,
}


def can(distribution: type, ability: type = PrecisionUpdate) -> bool:
    """Say whether a distribution has an update, and that has one of the `abilities`."""
    return issubclass(look_up(UPDATES, distribution) or object, ability)


def precision_update(precision: Variable, model: pm.Model) -> PrecisionUpdate:
    """Return the update of a precision, whose graph and parameters must serve it alone."""
    if (update := look_up(UPDATES, distribution_of(precision))) is None:
        raise InputError(
            f"{precision.name or 'The precision'} must come from a sparse prior, and pm.do cannot "
            "fix it. Leave it free."
        )
    return update(precision, model).alone()
