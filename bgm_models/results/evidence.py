"""The marginal likelihood of a model with a given graph."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MarginalLikelihood:
    """A log marginal likelihood, its numerical error, and how it was computed.

    For a matrix model ``value`` is the mean of two estimates, ``a`` and ``b``.
    """

    value: float
    error: float
    method: str
    a: float | None = None
    b: float | None = None

    def __float__(self) -> float:
        return self.value
