"""The prior that a factory uses when it is given none."""

from typing import Any

from bgm_models.errors import InputError
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.precision import PrecisionPrior

DEFAULT_PRIOR = GWishart()  # chosen by benchmarks/calibration.py


def read_precision_prior(prior: Any, factory: str) -> PrecisionPrior:
    """Return the default for None, and refuse what is not a prior on a precision."""
    if prior is None:
        return DEFAULT_PRIOR
    if not isinstance(prior, PrecisionPrior):
        raise InputError(
            f"{factory} takes priors.GWishart(), HyperInverseWishart() or SpikeSlab() as its "
            f"prior, not {prior!r}. A graph prior goes inside one of them, as graph=."
        )
    return prior
