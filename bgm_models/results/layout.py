"""Reading a result's arrays in the model's own order, whatever xarray has done to them since."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models import names
from bgm_models.description import Description, description_of, graphs_of, kept_of
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.labels import plain_labels
from bgm_models.priors.base import EdgeKind, matrix_dims
from bgm_models.priors.value import decode

Keep = Mapping[str, int | slice | None]
SAMPLE_DIMS = "chain", "draw"
CURE = "Summarise the whole result, and select from the summary. Chains and draws may be cut."


def _dims_of(fitted: Description) -> dict[str, tuple[str, ...]]:
    """Return the dimensions of a factory's own variables, as far as summaries read them."""
    node, row = names.NODE, names.AREA if fitted.is_map else names.ROW
    if fitted.shape:
        sides = tuple(prefix + node for prefix in fitted.prefixes)
        return {names.Y: (names.TIME, *sides), names.MU: sides, names.MISSING: (names.GAP,)}
    by = (names.GROUP,) if fitted.groups else (names.CLASS,) if fitted.classes else ()
    dims = {names.Y: (row, node), names.MU: (*by, node), names.COLUMN_SCALE: (node,)}
    if fitted.has_plain_rows:
        dims[names.SCATTER] = matrix_dims("")
    if fitted.covariates or fitted.is_map or fitted.people:
        dims |= {
            names.SLOPE: (*by, names.COVARIATE, node),
            names.COVARIATES: (row, names.COVARIATE),
        }
    if fitted.groups:
        dims |= {names.PRECISION: (*by, *matrix_dims("")), names.DIFFERENCE: (names.EDGE,)}
        dims |= {names.DEPARTURE: (*by, names.EDGE), names.DF: by}
    if fitted.variables:
        dims |= {names.SIGMA: (names.CONTINUOUS,), names.LEVEL_WIDTH: (names.INNER_LEVEL,)}
        dims[names.CORRELATION] = matrix_dims("")
    if fitted.classes:
        dims |= {names.SHARE: (names.POPULATION, *by), names.SHIFT: (names.POPULATION, node)}
    if fitted.people:
        own = names.PERSON_MEAN, names.PERSON_TREND, names.PERSON_LOG_SCALE
        dims |= dict.fromkeys(own, (names.PERSON, node))
        dims[names.PERSON_LAG] = (names.PERSON, *matrix_dims(names.LAG))
        dims[names.FIRST_PRECISION] = matrix_dims("")
        dims |= {names.SCHEDULE: (row, names.SCHEDULE_PART), names.CLOCK: (row, names.CLOCK_PART)}
    if fitted.levels:
        dims[names.THRESHOLD] = (names.STEP,)
    if fitted.is_map:
        cells = names.EFFECT, names.EXPOSURE, names.OBSERVED, names.HIDDEN_LOW, names.HIDDEN_HIGH
        period = (names.PERIOD,) * bool(fitted.periods)
        dims |= dict.fromkeys(cells, (row, *period, node))
        dims |= {names.Y: (names.CELL,), names.INTERCEPT: (*period, node)}
        dims |= dict.fromkeys([names.DRIFT, names.STEP_SD], (node,))
        dims[names.COVARIATES] = (row, *period, names.COVARIATE)
    return dims if fitted.model else {}


def _as_text(labels: Sequence[Any]) -> pd.Index:
    """Spell labels as a record does, so that dates, periods and intervals match theirs."""
    return pd.Index(list(map(str, plain_labels(labels))))


def by_position(variable: xr.DataArray) -> xr.DataArray:
    """Undo any reordering of an array whose own dimensions are numbered from 0."""
    for dim in (x for x in variable.dims if x not in SAMPLE_DIMS and x in variable.coords):
        if not variable.get_index(dim).is_monotonic_increasing:
            variable = variable.sortby(dim)
    return variable


class Layout:
    """The dimensions of a model's variables, and their labels in the model's order."""

    def __init__(self, result: Any) -> None:
        self.result = result
        self.description, self.graphs = description_of(result), graphs_of(result)
        self.kept = kept_of(result)
        """What was taken from the rows, if the result was saved without them."""
        # A submodel's name goes before those of its variables, but not of their dimensions.
        self.priors = [
            (prefix, prefix.rpartition("::")[2], record.nodes)
            for prefix, record in self.graphs.items()
        ]

    @cached_property
    def kinds(self) -> dict[str, EdgeKind]:
        """What lives on the edges of each graph, by its prefix."""
        return {prefix: decode(record.prior).edge_kind for prefix, record in self.graphs.items()}

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each variable that summaries read."""
        dims: dict[str, tuple[str, ...]] = {}
        for prefix, own, _ in self.priors:
            dims[prefix + names.GRAPH] = (own + names.EDGE,)
            dims[prefix + self.kinds[prefix].variable] = matrix_dims(own)
            dims[prefix + names.COMMUNITY] = (own + names.NODE,)
        return dims | _dims_of(self.description)

    @cached_property
    def labels(self) -> dict[str, Sequence[Any]]:
        """The labels along each dimension."""
        recorded = self.description.labels.items()
        labels = {dim: range(x) if isinstance(x, int) else x for dim, x in recorded}
        labels |= self.description.implied_labels()
        for prefix, own, nodes in self.priors:
            labels |= dict.fromkeys(matrix_dims(own), nodes)
            labels[own + names.EDGE] = names.edge_labels(nodes, self.kinds[prefix].directed)
        if levels := self.description.levels:
            labels[names.STEP] = names.step_labels(self.graphs[""].nodes, levels)
        return labels

    def expect(self, dim: str, labels: Sequence[Any]) -> None:
        """Take the labels of a dimension from a reader that has worked them out."""
        self.labels[dim] = labels

    def is_whole(self, variable: xr.DataArray, dim: str) -> bool:
        """Say whether a variable has all the model's labels along a dimension."""
        return dim in variable.dims and bool((self._places(variable, dim) >= 0).all())

    def arrange(self, variable: xr.DataArray, keep: Keep | None = None) -> xr.DataArray:
        """Return a variable as the model had it, or refuse it if a part is gone.

        ``keep`` asks for only some of the model's positions along a dimension, or with None for
        that dimension as it stands.
        """
        variable = self._with_all_dims(variable)
        for dim in map(str, variable.dims):
            if dim not in self.labels or (part := (keep or {}).get(dim, slice(None))) is None:
                continue
            places = self._places(variable, dim)[part]
            if (places < 0).any():
                wanted = np.array(np.array(self.labels[dim], object)[part], object)
                raise InputError(
                    f"The result was cut along {dim!r}: {variable.name!r} lacks "
                    f"{listing(wanted[places < 0], 3)}. {CURE}"
                )
            if not np.array_equal(places, np.arange(variable.sizes[dim])):  # or it would copy
                variable = variable.isel({dim: places})
        return variable

    def _with_all_dims(self, variable: xr.DataArray) -> xr.DataArray:
        """Undo a renaming, a transposition, and the loss of a dimension to a single label."""
        if (dims := self.dims.get(str(variable.name))) is None:
            return variable
        lost = [dim for dim in dims if dim not in variable.dims]
        foreign = [dim for dim in variable.dims if dim not in (*SAMPLE_DIMS, *dims)]
        if len(foreign) == len(lost):
            return variable.rename(dict(zip(foreign, lost, strict=True))).transpose(..., *dims)
        unknown = [x for x in lost if x not in variable.coords and len(self.labels.get(x, [0])) > 1]
        if foreign or unknown:
            raise InputError(
                f"{variable.name!r} has the dimensions {listing(variable.dims)}, but the model "
                f"gave it {listing(dims)}. {CURE}"
            )
        return variable.expand_dims(lost).transpose(..., *dims)

    def _places(self, variable: xr.DataArray, dim: str) -> np.ndarray:
        """Return where each of the model's labels stands in a variable, with -1 for nowhere."""
        labels, given = list(self.labels[dim]), variable.get_index(dim).tolist()
        if given == labels:
            return np.arange(len(labels))
        wanted, found = _as_text(labels), _as_text(given)
        if found.equals(wanted):
            return np.arange(len(labels))
        if wanted.is_unique and found.isin(wanted).all():
            place = {label: at for at, label in enumerate(found)}
            return np.array([place.get(label, -1) for label in wanted])
        if len(found) != len(wanted):
            return np.full(len(wanted), -1)
        warn(
            f"The labels along {dim!r} ({listing(given, 3)}) are not the model's own "
            f"({listing(labels, 3)}), so they are taken to be in the model's order."
        )
        return np.arange(len(labels))
