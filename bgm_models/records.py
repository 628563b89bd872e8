"""Facts about a model that travel with its result.

``pm.sample`` copies nothing from a model but its data and their coordinates. So a record is a
piece of JSON, kept as the one coordinate label of a variable in ``constant_data``.
"""

import hashlib
import json
from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from custom_steps.compat import group


def write_record(name: str, facts: dict[str, Any]) -> None:
    """Add a record to the model in context."""
    model = pm.modelcontext(None)
    dimension = f"{model.name_for(name)}_json"
    model.add_coord(dimension, [json.dumps(facts)])
    pm.Data(name, np.zeros(1, np.int8), dims=dimension)


def digest(*values: Any) -> str:
    """Return a short mark of some numbers, by which a record tells one model from another."""
    numbers = np.concatenate([np.ravel(np.array(x, dtype=float)) for x in values])
    return hashlib.sha256(" ".join(f"{x:.9g}" for x in numbers).encode()).hexdigest()[:16]


def read_records(result: Any, suffix: str) -> dict[str, dict[str, Any]]:
    """Return the records of a result or a model whose names end in ``suffix``, by their prefix."""
    if isinstance(result, pm.Model):
        labels = {name: values[0] for name, values in result.coords.items() if values}
    else:
        constants = group(result, "constant_data")
        labels = {} if constants is None else {k: v.values[0] for k, v in constants.coords.items()}
    ending = f"{suffix}_json"
    return {
        name.removesuffix(ending): json.loads(str(label))
        for name, label in labels.items()
        if name.endswith(ending)
    }


def factory_of(model: Any) -> str:
    """Return the name of the factory that made a model; empty for anything else."""
    records = read_records(model, names.DATA_RECORD) if isinstance(model, pm.Model) else {}
    return records.get("", {}).get("model", "")
