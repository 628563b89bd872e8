"""Labels, attributes and arrays of any usual type as JSON, and back. Reading runs no stored code.

None, booleans, integers, floats and strings stand for themselves. All else is a list: the name of
its kind, and then the parts from which it is built.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd


class Kind(NamedTuple):
    """A type, how to take one of its values apart, and how to build it from the parts."""

    type: Any
    parts: Callable[[Any], Any]
    build: Callable[..., Any]


def _array_parts(array: np.ndarray) -> list[Any]:
    if array.dtype.kind not in "biufcmMOSU" or array.dtype.char in "gG":
        raise TypeError(f"an array of {array.dtype}")
    cells = array.astype(np.int64) if array.dtype.kind in "mM" else array
    return [array.dtype.str, array.shape, *cells.ravel().tolist()]


def _array(dtype: str, shape: tuple[int, ...], *cells: Any) -> np.ndarray:
    times = np.dtype(dtype).kind in "mM"
    return np.fromiter(cells, np.int64 if times else dtype).astype(dtype).reshape(shape)


def _zone(time: Any) -> str | None:
    return time.tzinfo and str(time.tzinfo)


def _timestamp(instant: np.datetime64, zone: str | None) -> pd.Timestamp:
    time = pd.Timestamp(instant)
    return time.tz_localize("UTC").tz_convert(zone) if zone else time


def _datetime(text: str, zone: str | None) -> dt.datetime:
    time = dt.datetime.fromisoformat(text)
    return pd.Timestamp(time).tz_convert(zone).to_pydatetime() if zone else time


# A value has the first kind that it is an instance of, so subclasses come first.
KINDS = {
    "array": Kind(np.ndarray, _array_parts, _array),
    "numpy": Kind(np.generic, lambda x: [np.array(x)], lambda array: array[()]),
    "list": Kind(list, list, lambda *items: list(items)),
    "tuple": Kind(tuple, list, lambda *items: items),
    "set": Kind(set, list, lambda *items: set(items)),
    "frozenset": Kind(frozenset, list, lambda *items: frozenset(items)),
    "dict": Kind(dict, dict.items, lambda *items: dict(items)),
    "bytes": Kind(bytes, lambda x: [x.hex()], bytes.fromhex),
    "complex": Kind(complex, lambda x: [x.real, x.imag], complex),
    "decimal": Kind(Decimal, lambda x: [str(x)], Decimal),
    "uuid": Kind(UUID, lambda x: [x.hex], UUID),
    "NA": Kind(type(pd.NA), lambda x: [], lambda: pd.NA),
    "NaT": Kind(type(pd.NaT), lambda x: [], lambda: pd.NaT),
    "Timestamp": Kind(pd.Timestamp, lambda x: [x.asm8, _zone(x)], _timestamp),
    "Timedelta": Kind(pd.Timedelta, lambda x: [x.asm8], pd.Timedelta),
    "Period": Kind(
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "Interval": Kind(pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "datetime": Kind(dt.datetime, lambda x: [x.isoformat(), _zone(x)], _datetime),
    "date": Kind(dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
    "time": Kind(dt.time, lambda x: [x.isoformat()], dt.time.fromisoformat),
    "timedelta": Kind(dt.timedelta, lambda x: [x.days, x.seconds, x.microseconds], dt.timedelta),
    "Categorical": Kind(
        pd.Categorical,
        lambda x: [x.codes, x.categories, x.ordered],
        pd.Categorical.from_codes,
    ),
    "Index": Kind(
        pd.Index,
        lambda x: [x.to_numpy() if isinstance(x.dtype, np.dtype) else x.array],
        lambda cells: pd.Index(cells, dtype=cells.dtype, tupleize_cols=False),
    ),
    "pandas array": Kind(
        pd.api.extensions.ExtensionArray,
        lambda x: [str(x.dtype), *x],
        lambda dtype, *cells: pd.array(list(cells), dtype=dtype),
    ),
}


def to_json(value: Any) -> Any:
    """Return a value in JSON's types, or raise TypeError with a name for what it is."""
    for name, kind in KINDS.items():
        if isinstance(value, kind.type):
            return [name, *map(to_json, kind.parts(value))]
    if value is None or isinstance(value, int | float | str):
        return value
    raise TypeError(f"a {type(value).__name__}")


def from_json(stored: Any) -> Any:
    """Invert `to_json`."""
    if not isinstance(stored, list):
        return stored
    name, *parts = stored
    return KINDS[name].build(*map(from_json, parts))
