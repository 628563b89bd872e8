"""Moves along the scale that the rows and the columns share, which the data do not see."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.core.abilities import FreeOfUnits, Rescalable
from custom_steps.core.wiring import Point
from custom_steps.numerics.univariate import truncated_gamma


class Stretch(NamedTuple):
    """A prior's density of log c, with the Jacobian, as `stretch` multiplies its precision by c^2.

    It is c^power exp(-curvature c^2 / 2), for c between ``least`` and ``largest``.
    """

    power: float
    curvature: float
    least: float = 0.0
    largest: float = np.inf


def can_stretch(update: Rescalable) -> bool:
    """Say whether `stretch` applies, which it does not once a slab's node scales are fixed."""
    return not isinstance(update, FreeOfUnits) or bool(update.scales_name)


def stretch_density(update: Rescalable, point: Point) -> Stretch:
    """Return the density for a Wishart, or for a slab whose node scales follow.

    A Wishart W_G(df, D) gives c^(sum_j (df + degree_j)) exp(-c^2 tr(D K) / 2). A slab's R stays as
    it is, and each of its uniform scales gives 1 / c.
    """
    if isinstance(update, FreeOfUnits):
        scales, (least, largest) = point[update.scales_name], update.scale_bounds()
        return Stretch(-len(scales), 0.0, np.max(scales / largest), np.min(scales / least))
    terms = update.terms(point)
    return Stretch(np.sum(terms.powers + 1), np.vdot(terms.scale, point[update.precision_name]))


def stretch(update: Rescalable, point: Point, c: float) -> None:
    """Multiply the precision by c^2, and divide a slab's node scales by c."""
    point[update.precision_name] = point[update.precision_name] * c**2
    if isinstance(update, FreeOfUnits):
        point[update.scales_name] = point[update.scales_name] / c


def draw_common_scale(row: Rescalable, column: FreeOfUnits, point: Point, rng: Generator) -> None:
    """Stretch the rows by c and the columns by 1 / c, with c drawn from its exact conditional.

    The likelihood stays as it is, so log c has the product of the two `Stretch` densities,
    c^power exp(-curvature c^2 / 2). Beside a Wishart, curvature c^2 / 2 is therefore a truncated
    Gamma(power / 2). Between two slabs the curvature is 0, and log c is a truncated exponential.
    """
    rows, columns = stretch_density(row, point), stretch_density(column, point)
    power, rate = rows.power - columns.power, rows.curvature / 2
    least, largest = max(rows.least, 1 / columns.largest), min(rows.largest, 1 / columns.least)
    if rate:
        c = np.sqrt(truncated_gamma(power / 2, rate * least**2, rate * largest**2, rng) / rate)
    elif power:  # by the inverse distribution function, from the end with the most density
        near, far = (largest, least) if power > 0 else (least, largest)
        c = near * (1 + rng.random() * ((far / near) ** power - 1)) ** (1 / power)
    else:
        c = least * (largest / least) ** rng.random()
    stretch(row, point, c)
    stretch(column, point, 1 / c)
