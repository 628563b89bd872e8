"""What the matrix models share: the priors of the two sides, on the data's own scales."""

from typing import Any, cast

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.questions import ask
from bgm_models.inputs.redundancy import determined_columns, doubt_covariance
from bgm_models.matrix.inputs import Matrices
from bgm_models.priors.adaptive_slab import AdaptiveSlab
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.precision import PrecisionPrior, require_ability
from custom_steps.core.abilities import HoldsFirstVariance
from custom_steps.core.distribution import NumPyOp
from custom_steps.matrix.matrix_normal import idle_cells
from custom_steps.matrix.part import Side

PREFIXES = names.ROW_SIDE, names.COLUMN_SIDE
DIMS = names.TIME, names.ROW_SIDE + names.NODE, names.COLUMN_SIDE + names.NODE


def _read_side(prior: Any, what: str) -> PrecisionPrior:
    prior = AdaptiveSlab() if prior is None else prior
    require_ability(prior, cast(type, Side), what)
    return prior


def read_sides(data: Matrices, row_prior: Any, column_prior: Any) -> dict[int, PrecisionPrior]:
    """Return the priors of the rows (0), unless there is only one, and of the columns (1)."""
    if len(data.rows) == 1 and row_prior is not None:
        raise InputError("With a single row there is no row graph. Give only column_prior=.")
    rows = {} if len(data.rows) == 1 else {0: _read_side(row_prior, "row_prior")}
    return rows | {1: _read_side(column_prior, "column_prior")}


def follows_paper(priors: dict[int, PrecisionPrior]) -> bool:
    """Say whether every side has one of the paper's priors, whose results are to be the paper's."""
    return all(prior.can(HoldsFirstVariance) for prior in priors.values())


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


def _in_units(
    precision: np.ndarray, scale: np.ndarray, columns: np.ndarray, power: int
) -> np.ndarray:
    """Undo the scaling, and multiply by a power of the first column's variance."""
    first_variance = np.linalg.inv(columns)[0, 0] if power else 1
    return first_variance ** float(power) * precision / np.outer(scale, scale)


def build_sides(
    data: Matrices,
    errors: np.ndarray,
    count: int,
    priors: dict[int, PrecisionPrior],
    single: bool = False,
) -> tuple[Any, Any, np.ndarray]:
    """Add both graphs and precisions; return the latter as the priors have them, and the scale.

    A prior acts on rows or columns of unit size, unless it has a scale matrix in the data's units.
    The rows of a ``single`` matrix's errors sum to 0, which says nothing of the data's own rows.
    """
    one_row, sides = 0 not in priors, (data.rows, data.columns)
    for axis, labels in enumerate(sides):
        lines, values = (
            np.moveaxis(x, axis + 1, 0).reshape(len(labels), -1) for x in (errors, data.values)
        )
        sizes = np.abs(np.nan_to_num(values)).max(axis=1)
        _check_side(lines, sizes, labels, PREFIXES[axis][:-1].capitalize())
    errors = np.where(idle_cells(data.values), np.nan, errors)
    scales, precisions = list(_separable_scales(errors)), [np.ones((1, 1))] * 2
    standard, held = errors / np.outer(*scales), not one_row and priors[1].can(HoldsFirstVariance)
    if one_row:
        pm.modelcontext(None).add_coord(DIMS[1], data.rows)
    for axis, prior in priors.items():
        labels, constrained = sides[axis], axis == 1 and held
        lines = np.nan_to_num(np.moveaxis(standard, axis + 1, 0).reshape(len(labels), -1))
        covariance, rows = lines @ lines.T / lines.shape[1], count * standard[0].size // len(labels)
        checked = 0 if single and axis == 0 else rows
        ask(doubt_covariance(covariance, checked, labels), data.as_given)
        if constrained:
            prior.require_fixed_scale("column_prior", "the first column's variance is held at 1")
        if prior.has_units:
            scales[axis] = np.ones(len(labels))
        determined = not constrained and determined_columns(covariance, checked)
        moments = Moments(covariance, determined, scale_free=constrained, rows=rows)
        precisions[axis] = prior.build(labels, PREFIXES[axis], moments, names.SCALED_PRECISION)
    # V is reported over V[0, 0]. Unless the likelihood has it so already, U takes that factor.
    powers = (0 if held else -1), (0 if one_row else 1)
    for axis in priors:
        parts = precisions[axis], scales[axis], precisions[1], powers[axis]
        name, dims = PREFIXES[axis] + names.PRECISION, matrix_dims(PREFIXES[axis])
        pm.Deterministic(name, NumPyOp(_in_units, ndim=2)(*parts), dims=dims)
    return precisions[0], precisions[1], np.outer(*scales)
