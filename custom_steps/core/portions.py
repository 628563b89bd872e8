"""Rows that come in groups, or in clusters, or with weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from custom_steps.core.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Portion:
    """The rows of one group, or all rows, and how much they count.

    With weights or an effect the draws are an approximation. Latent values are drawn as usual, but
    in every other update a row's likelihood has the power weight / effect.
    """

    rows: Any
    """Their index."""
    weights: np.ndarray | None = None
    """With a mean of 1."""
    effect: float = 1.0
    spread: Any = 1.0
    """A further factor on the noise of each regression coefficient."""

    def powers(self, count: int) -> np.ndarray:
        """Return that of each row's likelihood."""
        return (np.ones(count) if self.weights is None else self.weights) / self.effect

    @property
    def is_plain(self) -> bool:
        """Whether each row counts once."""
        return self.weights is None and self.effect == 1 and bool(np.all(self.spread == 1))


WHOLE = (Portion(slice(None)),)


class InPortions(Distribution):
    """A table whose constant ``portions`` may split its rows.

    In the signature, a parameter whose first dimension is g has a line for each portion, and one
    whose first is n a line for each row.
    """

    @classmethod
    def split(cls, params: Any, portions: tuple[Portion, ...]) -> Iterator[tuple[Any, list[Any]]]:
        """Yield each portion's rows and its own parameters."""
        for g, portion in enumerate(portions):
            lines = {("g",): g, ("n",): portion.rows}
            firsts = (lines.get(dims[:1], ...) for dims in cls.rv_op.inputs_sig)
            yield (
                portion.rows,
                [np.asarray(x)[first] for x, first in zip(params, firsts, strict=True)],
            )

    @classmethod
    def draw(cls, rng: Generator, *params: Any, portions: Any = WHOLE) -> np.ndarray:
        """Draw each portion's rows."""
        parts = [(rows, cls.draw_portion(rng, *own)) for rows, own in cls.split(params, portions)]
        table = np.empty((sum(len(x) for _, x in parts), parts[0][1].shape[1]))
        for rows, part in parts:
            table[rows] = part
        return table

    @staticmethod
    def draw_portion(rng: Generator, *params: Any) -> np.ndarray:
        """Draw the rows of one portion."""
        raise NotImplementedError
