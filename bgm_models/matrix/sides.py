"""What the matrix models share: the priors of the two sides, on the data's own scales."""

from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.redundancy import determined_columns, warn_if_collinear
from bgm_models.matrix.inputs import Matrices
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.precision import PrecisionPrior, require_ability
from custom_steps.core.abilities import HoldsFirstVariance
from custom_steps.core.distribution import NumPyOp
from custom_steps.matrix.matrix_normal import idle_cells

DIMS = names.TIME, names.ROW_SIDE + names.NODE, names.COLUMN_SIDE + names.NODE


def _read_side(prior: Any, what: str) -> PrecisionPrior:
    prior = GWishart() if prior is None else prior
    require_ability(prior, HoldsFirstVariance, what)
    return prior


def _check_side(lines: np.ndarray, sizes: np.ndarray, labels: Any, what: str) -> None:
    """Refuse a row or a column, one a line, whose errors are all rounding or repeat another's."""
    seen: dict[bytes, Any] = {}
    for label, line, size in zip(labels, lines, sizes, strict=True):
        if not (np.abs(line) > 1e-13 * size).any():
            raise InputError(
                f"{what} {label!r} is empty or constant about its mean, so it says nothing about "
                "the graph. Drop it."
            )
        if (twin := seen.setdefault(np.nan_to_num(line).tobytes(), label)) != label:
            raise InputError(f"{what} {label!r} duplicates {twin!r}. Drop one of them.")


def _separable_scales(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a size for each row and for each column, whose products suit the errors."""
    squares, counts = np.nansum(errors**2, axis=0), (~np.isnan(errors)).sum(axis=0)
    rows = np.ones(len(squares))
    for _ in range(30):
        columns = (squares / rows[:, None]).sum(axis=0) / counts.sum(axis=0)
        rows = (squares / columns).sum(axis=1) / counts.sum(axis=1)
    first = columns[0] if len(rows) > 1 else 1 / rows[0]
    return np.sqrt(rows * first), np.sqrt(columns / first)


def _in_units(precision: np.ndarray, scale: np.ndarray, constrained: int) -> np.ndarray:
    first_variance = np.linalg.inv(precision)[0, 0] if constrained else 1
    return first_variance * precision / np.outer(scale, scale)


def build_sides(
    data: Matrices, errors: np.ndarray, count: int, row_prior: Any, column_prior: Any
) -> tuple[Any, Any, np.ndarray]:
    """Add both graphs and precisions; return the latter as the priors have them, and the scale.

    A prior acts on rows or columns of unit size, unless it has a scale matrix in the data's units.
    """
    one_row = len(data.rows) == 1
    if one_row and row_prior is not None:
        raise InputError("With a single row there is no row graph. Give only column_prior=.")
    sides = [
        (names.ROW_SIDE, row_prior, data.rows),
        (names.COLUMN_SIDE, column_prior, data.columns),
    ]
    for axis, (prefix, _, labels) in enumerate(sides):
        lines, values = (
            np.moveaxis(x, axis + 1, 0).reshape(len(labels), -1) for x in (errors, data.values)
        )
        _check_side(
            lines, np.abs(np.nan_to_num(values)).max(axis=1), labels, prefix[:-1].capitalize()
        )
    errors = np.where(idle_cells(data.values), np.nan, errors)
    scales, precisions = list(_separable_scales(errors)), [np.ones((1, 1))] * 2
    standard = errors / np.outer(*scales)
    if one_row:
        pm.modelcontext(None).add_coord(DIMS[1], data.rows)
    for axis, (prefix, given, labels) in list(enumerate(sides))[one_row:]:
        prior = _read_side(given, f"{prefix}prior")
        lines = np.nan_to_num(np.moveaxis(standard, axis + 1, 0).reshape(len(labels), -1))
        covariance, constrained = lines @ lines.T / lines.shape[1], axis == 1 and not one_row
        rows = count * standard[0].size // len(labels)
        warn_if_collinear(covariance, rows, labels)
        if constrained:
            prior.require_fixed_scale("column_prior", "the first column's variance is held at 1")
        if prior.has_units:
            scales[axis] = np.ones(len(labels))
        determined = not constrained and determined_columns(covariance, rows)
        moments = Moments(covariance, determined, scale_free=constrained, rows=rows)
        graph = prior.create_graph(labels, prefix, moments)
        precisions[axis] = own = prior.precision_given(
            graph, labels, prefix, moments, names.SCALED_PRECISION
        )
        in_units = NumPyOp(_in_units, ndim=2)(own, scales[axis], int(constrained))
        pm.Deterministic(prefix + names.PRECISION, in_units, dims=matrix_dims(prefix))
    return precisions[0], precisions[1], np.outer(*scales)
