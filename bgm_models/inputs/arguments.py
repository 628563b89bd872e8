"""Checks of the plain arguments of a function."""

from collections.abc import Callable, Hashable, Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

from bgm_models.errors import InputError, listing


def require_fraction(value: Any, name: str) -> None:
    """Refuse anything but a number from 0 to 1."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")


def require_positive(value: Any, name: str, above: float = 0) -> None:
    """Refuse anything but a finite number above a limit."""
    if not (isinstance(value, Real) and above < float(value) < float("inf")):
        raise InputError(f"{name} must be a number above {above:g}, not {value!r}.")


def require_count(value: Any, name: str, least: int = 1) -> None:
    """Refuse anything but a whole number from ``least`` up."""
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_choice(value: Any, name: str, choices: Sequence[Any]) -> None:
    """Refuse anything but one of the choices."""
    if not (isinstance(value, Hashable) and value in choices):
        raise InputError(f"{name} must be one of {listing(choices)}, not {value!r}.")


def read_destination(path: Any, what: str, is_one: Callable[[Path], bool]) -> Path:
    """Return where to write ``what``, refusing to replace a file of any other kind."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, and not be a {type(path).__name__}.")
    path = Path(path).expanduser()
    if not path.parent.is_dir():
        raise InputError(f"The folder {str(path.parent)!r} does not exist. Create it first.")
    if path.is_dir() or (path.exists() and path.stat().st_size and not is_one(path)):
        raise InputError(f"{str(path)!r} exists and is not {what}. Choose another name.")
    return path
