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
from custom_steps.core.compat import group

AS_BUILT = "as_built"
"""The part of a factory's record by which summaries undo later changes to a model or a result.

It does not tell one model from another, and older results lack it, so `read_records` leaves it out.
"""
RECORDED_DIMS = names.ROW, names.AREA, names.COVARIATE, names.TIME, names.GAP
"""Those whose labels do not follow from the other facts."""


def write_record(name: str, facts: dict[str, Any], **as_built: Any) -> None:
    """Add a record to the model in context."""
    model = pm.modelcontext(None)
    if name == names.DATA_RECORD:
        labels = {dim: _packed(model.coords[dim]) for dim in RECORDED_DIMS if dim in model.coords}
        facts = facts | {AS_BUILT: {"labels": labels, **as_built}}
    dimension = f"{model.name_for(name)}_json"
    model.add_coord(dimension, [json.dumps(facts)])
    pm.Data(name, np.zeros(1, np.int8), dims=dimension)


def add_as_built(model: pm.Model, **as_built: Any) -> None:
    """Add to the `AS_BUILT` part of a new model's record."""
    facts = _read_whole(model, names.DATA_RECORD)[""]
    facts[AS_BUILT] |= as_built
    model.set_dim(f"{names.DATA_RECORD}_json", 1, [json.dumps(facts)])


def _packed(labels: tuple[Any, ...]) -> int | list[Any]:
    """Return labels as JSON can hold them, or just their number if they are 0, 1, 2, ..."""
    plain = [x if isinstance(x, int | float) else str(x) for x in labels]
    return len(plain) if plain == list(range(len(plain))) else plain


def digest(*values: Any) -> str:
    """Return a short mark of some numbers, by which a record tells one model from another."""
    numbers = np.concatenate([np.ravel(np.array(x, dtype=float)) for x in values])
    return hashlib.sha256(" ".join(f"{x:.9g}" for x in numbers).encode()).hexdigest()[:16]


def _read_whole(result: Any, suffix: str) -> dict[str, dict[str, Any]]:
    source = result if isinstance(result, pm.Model) else group(result, "constant_data")
    coords: Any = {} if source is None else source.coords
    ending = f"{suffix}_json"
    return {
        name.removesuffix(ending): json.loads(str(label))
        for name in coords
        if str(name).endswith(ending)
        for label in np.ravel(coords[name])[:1]
    }


def read_records(result: Any, suffix: str) -> dict[str, dict[str, Any]]:
    """Return the records of a result or a model whose names end in ``suffix``, by their prefix."""
    return {
        prefix: {key: fact for key, fact in record.items() if key != AS_BUILT}
        for prefix, record in _read_whole(result, suffix).items()
    }


def is_without_rows(result: Any) -> bool:
    """Say whether a result was saved with ``rows=False``."""
    return bool(_read_whole(result, names.KEPT_RECORD))


def read_as_built(result: Any) -> dict[str, Any]:
    """Return the `AS_BUILT` part of a factory's record, which is empty in an older result."""
    as_built = _read_whole(result, names.DATA_RECORD).get("", {}).get(AS_BUILT, {})
    for dim, labels in as_built.get("labels", {}).items():
        as_built["labels"][dim] = range(labels) if isinstance(labels, int) else labels
    return as_built
