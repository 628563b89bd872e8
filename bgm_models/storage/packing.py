"""Modes and paths as labelled arrays and plain facts, which a file can hold."""

from typing import Any

import numpy as np
import xarray as xr

from bgm_models.description import description_of
from bgm_models.families import family_of
from bgm_models.modes.mode import Context, Mode
from bgm_models.modes.path import ModePath, Settings
from bgm_models.priors.value import decode, encode

SCALARS = ("objective", "converged", "iterations")


def pack(found: Mode | ModePath) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """Return the groups and the facts. No group is named ``posterior``, since none is one."""
    modes = [found] if isinstance(found, Mode) else list(found)
    context = modes[0].context
    groups = {
        "modes": xr.concat([context.dataset(mode.initvals) for mode in modes], "mode"),
        "probabilities": xr.concat([context.dataset(m.probabilities) for m in modes], "mode"),
        "search": xr.Dataset({x: ("mode", [getattr(mode, x) for mode in modes]) for x in SCALARS}),
        "observed_data": context.dataset(context.observed_data),
        "constant_data": context.dataset(context.constant_data),
    }
    facts = {"prior": encode(modes[0].prior), "v0": [m.v0 for m in modes], "notes": modes[0].notes}
    if isinstance(found, ModePath):
        groups["search"].update({name: ("mode", x) for name, x in found._scores.items()})
        facts["settings"] = found._settings._asdict()
    return groups, facts


def _arrays(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): variable.to_numpy() for name, variable in dataset.items()}


def context_of(values: xr.Dataset, observed: xr.Dataset, constants: xr.Dataset) -> Context:
    """Return the labels and the data that go with one mode's values."""
    labelled = values, observed, constants
    dims = {str(name): x.dims for dataset in labelled for name, x in dataset.items()}
    coords = {str(k): tuple(x.values.tolist()) for d in labelled for k, x in d.coords.items()}
    return Context(dims, coords, _arrays(observed), _arrays(constants))


def path_of(modes: list[Mode], original: ModePath) -> ModePath:
    """Return a path of modes that cannot be refitted, scored so that ``select()`` still works."""
    scored = ModePath(list(original), original._settings, original._finder, original._known_search)
    scored._scores.update(original._scores)
    scored.select()
    path = ModePath(modes, original._settings, original._finder)
    path._scores.update(scored._scores)
    return path


def unpack(groups: dict[str, xr.Dataset], facts: dict[str, Any]) -> Mode | ModePath:
    """Invert `pack`."""
    first, search = groups["modes"].isel(mode=0), _arrays(groups["search"])
    context = context_of(first, groups["observed_data"], groups["constant_data"])
    modes = [
        Mode(
            prior=decode(facts["prior"] | {"v0": v0}),
            initvals=_arrays(groups["modes"].isel(mode=at)),
            notes=facts["notes"],
            probabilities=_arrays(groups["probabilities"].isel(mode=at)),
            context=context,
            **{name: search[name][at].item() for name in SCALARS},
        )
        for at, v0 in enumerate(facts["v0"])
    ]
    if "settings" not in facts:
        return modes[0]
    finder: Any = family_of(description_of(modes[0].tree)).summaries.modes
    path = ModePath(modes, Settings(**facts["settings"]), finder)
    path._scores.update({name: x for name, x in search.items() if name not in SCALARS})
    return path
