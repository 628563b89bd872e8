"""Which priors a factory takes, and the one that it uses when it is given none."""

from typing import Any

from bgm_models.errors import InputError
from bgm_models.groups.priors import FusedLasso, JointPrior
from bgm_models.latent.priors import CorrelationPrior, SpikeSlabCorrelation
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.graph import GraphPrior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.spatial.priors import Separable, SpatialPrior

DEFAULTS: dict[type, Any] = {
    PrecisionPrior: GWishart(scale="learned"),  # by benchmarks/calibration.py and real_tables.py
    CorrelationPrior: SpikeSlabCorrelation(),
    JointPrior: FusedLasso(),
    SpatialPrior: Separable(),
}


def read_prior(prior: Any, family: Any, factory: str) -> Any:
    """Return the family's default for None, and refuse a prior of another family."""
    if prior is None:
        return DEFAULTS[family]
    if not isinstance(prior, family):
        choices = " or ".join(f"priors.{kind.__name__}()" for kind in family.__subclasses__())
        hint = " A graph prior goes inside one, as graph=." * isinstance(prior, GraphPrior)
        raise InputError(f"{factory} takes {choices} as its prior, not {prior!r}.{hint}")
    return prior
