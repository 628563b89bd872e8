"""Records of earlier formats, in the words that say the same today."""

import json

import xarray as xr

from bgm_models import names

DATA, PRIOR = (f"{name}_json" for name in (names.DATA_RECORD, names.PRIOR_RECORD))


def with_reference(constants: xr.Dataset) -> xr.Dataset:
    """Name the reference of `Heterogeneous`, which up to format 2 was always the first response."""
    if DATA not in constants.coords:
        return constants
    facts = json.loads(constants[DATA].item())
    prior = facts.get("prior", {})
    if prior.get("class") != "Heterogeneous" or "reference" in prior:
        return constants
    prior["reference"] = json.loads(constants[PRIOR].item())["nodes"][0]
    return constants.assign_coords({DATA: [json.dumps(facts)]})
