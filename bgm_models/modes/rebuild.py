"""The model behind a mode, from the data that the mode carries."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import Description, description_of, graphs_of, kept_of
from bgm_models.errors import NO_ROWS, InputError, InputWarning
from bgm_models.inputs.moments import Summary
from bgm_models.modes.mode import Mode
from bgm_models.modes.search import Search
from bgm_models.priors.value import decode


class Finder(NamedTuple):
    """How a family's modes are found."""

    search: type[Search]
    rebuild: Callable[[Any, Any, Description, bool], pm.Model]
    """Calls the factory again, from a mode's table, prior, description and ``standardize``."""


def rebuild_model(mode: Mode, finder: Finder) -> pm.Model:
    """Call the factory again, and repeat what ``pm.set_data`` and ``pm.do`` did to its model."""
    model, given = _call_factory(mode, finder), mode.context.constant_data
    if names.COLUMN_SCALE in given:
        model.set_data(names.COLUMN_SCALE, given[names.COLUMN_SCALE])
    fixed = {rv.name: given[rv.name] for rv in model.free_RVs if rv.name in given}
    return pm.do(model, fixed) if fixed else model


def _call_factory(mode: Mode, finder: Finder) -> pm.Model:
    if kept_of(tree := mode.tree) is not None:
        raise InputError(NO_ROWS)
    fitted, prior = description_of(tree), decode(graphs_of(tree)[""].prior)
    [values] = tree["observed_data"].data_vars.values()
    standardize = bool(np.any(mode.context.constant_data.get(names.COLUMN_SCALE, 1) != 1))
    table = values.to_pandas()
    if values.name == names.SCATTER:
        table = Summary(table / (fitted.rows - 1), fitted.rows)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given then
        return finder.rebuild(table, prior, fitted, standardize)
