"""A result to pass on: no row of the data, and nothing kept for each person.

Nothing here removes anything. A new result is put together from what is known to be safe, so
whatever a model or a user adds is left behind.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bgm_models import names
from bgm_models.description import Covariates, Description, Members, coordinate
from bgm_models.families import family_of
from bgm_models.inputs.measures import Variable
from bgm_models.modes.mode import Mode
from bgm_models.modes.path import ModePath
from bgm_models.results.coverage import empty_rows, missing_share, rows_by_pair
from bgm_models.results.diagnostics import other_checks
from bgm_models.results.fit import PRIOR_PARAMETERS, Fit, all_fits, stat_name
from bgm_models.results.kept import ARRAY, held_parameters, key_of
from bgm_models.results.layout import SAMPLE_DIMS, Layout, by_position
from bgm_models.results.mixture_mean import mixture_precision
from bgm_models.results.predictability import hermite_terms
from bgm_models.results.reading import safe_account, safe_warnings
from bgm_models.storage.packing import context_of, path_of

# No mean is among them: that of a column, a group or a class with one value is a cell.
VARIABLES = (
    *(
        names.GRAPH,
        names.DIFFERENCE,
        names.DEPARTURE,
        names.PRECISION,
        names.CORRELATION,
        names.EDGE_RATE,
    ),
    *(names.COLUMN_SCALE, names.SIGMA, names.DF, names.SHARE, *PRIOR_PARAMETERS),
    *(names.COEFFICIENT, names.SPREAD, names.INTERACTION, names.THRESHOLD),
)
FACTS = (
    *("model", "notes", "rows", "robust", "groups", "new_site", "family", "prior", "shape"),
    *("copula", "sampling", "effective_rows", "noisy_pairs", "overlap", "people", "periods"),
)
PRIOR_DIMS = names.SIZE, names.COMMUNITY_PAIR, names.STEP
STATISTICS = (
    *("log_odds", "size", "sweeps", "acceptance"),
    *("exact_ratios", "approximate_ratios", "pool_size", "pool_error"),
)
SUMMARIES = (
    *(rows_by_pair, missing_share, empty_rows),
    *(hermite_terms, mixture_precision, held_parameters),
)


def _bare(variable: xr.DataArray, labels: dict[str, Sequence[Any]]) -> xr.DataArray:
    """Return the values alone, with the chains' and the draws' numbers and the labels given."""
    coords: dict[Any, Any] = {dim: list(labels[dim]) for dim in labels if dim in variable.dims}
    coords |= {dim: variable[dim].to_numpy() for dim in SAMPLE_DIMS if dim in variable.coords}
    return xr.DataArray(variable.to_numpy(), coords, variable.dims)


def _parameters(fits: list[Fit], *groups: str) -> xr.Dataset:
    """Return the listed variables of some groups, if all their dimensions are the graph's."""
    layout, found = fits[0].layout, {}
    for fit in fits:
        own = fit.prefix.rpartition("::")[2]
        dims = [own + dim for dim in (names.NODE, names.NODE_AUX, names.EDGE)]
        labels = {dim: layout.labels[dim] for dim in dims} | fit.description.implied_labels()
        for dataset in map(fit.dataset, groups):
            given = [own + dim for dim in PRIOR_DIMS if own + dim in dataset.coords]
            labels |= {dim: dataset[dim].to_numpy().tolist() for dim in given}
            for name in (fit.prefix + x for x in VARIABLES if fit.prefix + x in dataset):
                variable = layout.arrange(dataset[name])
                if set(variable.dims) <= {*SAMPLE_DIMS, *labels}:
                    found[name] = _bare(variable, labels)
    return xr.Dataset(found)


def _statistics(fits: list[Fit]) -> xr.Dataset:
    known = {"diverging", *(f"{fit.var}_{name}" for fit in fits for name in STATISTICS)}
    stats = fits[0].dataset("sample_stats").items()
    return xr.Dataset(
        {key: _bare(by_position(x), {}) for key, x in stats if stat_name(key) in known}
    )


def _safe_description(layout: Layout) -> Description:
    """Return the part of the description that says nothing of any row, and quotes no cell."""
    whole, warnings = layout.description, safe_warnings(layout.description)
    covariates, classes, populations = whole.covariates, whole.classes, whole.populations
    return Description(
        **{name: getattr(whole, name) for name in FACTS},
        covariates=covariates and Covariates([(name, None) for name, _ in covariates.columns]),
        variables=[Variable(x.name, list(range(len(x.levels)))) for x in whole.variables],
        levels=[list(range(len(x))) for x in whole.levels],
        classes=classes and Members(classes.labels),
        populations=populations and Members(populations.labels),
        components=[x for x in whole.components if "x" not in x],  # a regression has values
        account=safe_account(layout),
        warnings=warnings,
        safe_warnings=warnings,
    )


def _record(name: str, text: str) -> xr.DataArray:
    return xr.DataArray(np.zeros(1, np.int8), {coordinate(name): [text]})


def _constants(fits: list[Fit]) -> xr.Dataset:
    """Return the records, the fixed parameters, and what summaries took from the rows."""
    layout = fits[0].layout
    records = {prefix + names.PRIOR_RECORD: x.as_text() for prefix, x in layout.graphs.items()}
    if layout.description.model:
        records[names.DATA_RECORD] = _safe_description(layout).as_text()
    summaries: dict[str, Any] = {key_of(other_checks, fits[0]): other_checks(fits[0])}
    for fit in fits:
        for summary in (*SUMMARIES, *family_of(fit.description).summaries.kept):
            summaries[key_of(summary, fit)] = summary(fit)
    found = {}
    for key in [key for key, value in summaries.items() if isinstance(value, np.ndarray)]:
        values = summaries.pop(key)
        axes = {f"{ARRAY}{key}_{at}": np.arange(size) for at, size in enumerate(values.shape)}
        found[ARRAY + key] = xr.DataArray(values, axes)
    records[names.KEPT_RECORD] = json.dumps(summaries)
    found |= {name: _record(name, text) for name, text in records.items()}
    return _parameters(fits, "observed_data", "constant_data").assign(found)


def groups_without_rows(result: Any) -> dict[str, xr.Dataset]:
    """Return the groups of such a result."""
    fits = list(all_fits(result))
    return {
        "posterior": _parameters(fits, "posterior"),
        "sample_stats": _statistics(fits),
        "constant_data": _constants(fits),
    }


def modes_without_rows(found: Mode | ModePath) -> Mode | ModePath:
    """Return such a mode, or such a path with the scores of its default criterion."""
    modes = [found] if isinstance(found, Mode) else list(found)
    fits = list(all_fits(modes[0]))
    constants, parameters = _constants(fits), _parameters(fits, "posterior")
    context = context_of(parameters.isel(chain=0, draw=0, drop=True), xr.Dataset(), constants)
    bare = [
        replace(
            x, initvals={k: v for k, v in x.initvals.items() if k in parameters}, context=context
        )
        for x in modes
    ]
    return bare[0] if isinstance(found, Mode) else path_of(bare, found)
