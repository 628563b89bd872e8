"""The model behind a mode, from the data that the mode carries."""

import warnings

import pymc as pm

from bgm_models import names
from bgm_models.errors import InputWarning
from bgm_models.gaussian.copula_ggm import copula_ggm
from bgm_models.gaussian.ggm import ggm
from bgm_models.groups.joint_ggm import joint_ggm
from bgm_models.inputs.moments import Summary
from bgm_models.modes.mode import Mode
from bgm_models.priors.value import decode
from bgm_models.records import read_records


def rebuild_model(mode: Mode) -> pm.Model:
    """Call the factory again, and repeat what ``pm.set_data`` and ``pm.do`` did to its model."""
    model, given = _call_factory(mode), mode.context.constant_data
    if names.COLUMN_SCALE in given:
        model.set_data(names.COLUMN_SCALE, given[names.COLUMN_SCALE])
    fixed = {rv.name: given[rv.name] for rv in model.free_RVs if rv.name in given}
    return pm.do(model, fixed) if fixed else model


def _call_factory(mode: Mode) -> pm.Model:
    tree, context = mode.tree, mode.context
    data = read_records(tree, names.DATA_RECORD)[""]
    prior = decode(read_records(tree, names.PRIOR_RECORD)[""]["prior"])
    [values] = tree["observed_data"].data_vars.values()
    table = values.to_pandas()
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given then
        if data["model"] == "copula_ggm":
            return copula_ggm(table, prior)
        standardize = bool((context.constant_data[names.COLUMN_SCALE] != 1).any())
        if data["model"] == "joint_ggm":
            empty = {position for position, _ in data["empty_rows"]}
            member = [g for position, g in enumerate(data["member"]) if position not in empty]
            return joint_ggm(table, member, prior, standardize=standardize)
        if names.SCATTER in context.observed_data:
            table = Summary(table / (data["rows"] - 1), data["rows"])
        return ggm(table, prior, standardize=standardize)
