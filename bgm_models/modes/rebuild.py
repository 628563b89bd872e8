"""The model behind a mode, from the data that the mode carries."""

import warnings

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import NO_ROWS, InputError, InputWarning
from bgm_models.factory import factory_of
from bgm_models.inputs.moments import Summary
from bgm_models.modes.mode import Mode
from bgm_models.priors.value import decode
from bgm_models.records import is_without_rows, read_records


def rebuild_model(mode: Mode) -> pm.Model:
    """Call the factory again, and repeat what ``pm.set_data`` and ``pm.do`` did to its model."""
    model, given = _call_factory(mode), mode.context.constant_data
    if names.COLUMN_SCALE in given:
        model.set_data(names.COLUMN_SCALE, given[names.COLUMN_SCALE])
    fixed = {rv.name: given[rv.name] for rv in model.free_RVs if rv.name in given}
    return pm.do(model, fixed) if fixed else model


def _call_factory(mode: Mode) -> pm.Model:
    if is_without_rows(tree := mode.tree):
        raise InputError(NO_ROWS)
    data = read_records(tree, names.DATA_RECORD)[""]
    prior = decode(read_records(tree, names.PRIOR_RECORD)[""]["prior"])
    [values] = tree["observed_data"].data_vars.values()
    standardize = bool(np.any(mode.context.constant_data.get(names.COLUMN_SCALE, 1) != 1))
    table = values.to_pandas()
    if values.name == names.SCATTER:
        table = Summary(table / (data["rows"] - 1), data["rows"])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given then
        return factory_of(tree).rebuild(table, prior, data, standardize)
