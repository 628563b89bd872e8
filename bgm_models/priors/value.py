"""What makes a prior a value: checks when it is made, and a round trip through JSON."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from bgm_models.inputs.arguments import require_positive
from bgm_models.inputs.labels import Grouping
from bgm_models.inputs.square import SquareMatrix

PLACEHOLDER = "if undefined"
_CLASSES: dict[str, type] = {"SquareMatrix": SquareMatrix, "Grouping": Grouping}


def _name_of(kind: type) -> str:
    """Return a class's name in a record; a user's has its module, so that it hides none of ours."""
    ours = kind.__module__.startswith("bgm_models.")
    return kind.__name__ if ours else f"{kind.__module__}.{kind.__qualname__}"


class Default(float):
    """A number that the user did not choose, so that one may be chosen to suit the data."""


@dataclass(frozen=True)
class Value:
    """The base of every prior."""

    def __init_subclass__(cls) -> None:
        _CLASSES[_name_of(cls)] = cls

    def placeholder(self) -> "Value | None":
        """Return what a record gives back where this class is not defined; None for our own."""
        return None

    def defaults(self) -> list[str]:
        """Return the names of the fields that hold a `Default`."""
        return [x.name for x in fields(self) if isinstance(getattr(self, x.name), Default)]

    def _set(self, name: str, value: Any) -> None:
        """Replace a field by its checked form, while the value is being made."""
        object.__setattr__(self, name, value)

    def _require_positive(self, *names: str, above: float = 0) -> None:
        for name in names:
            value = getattr(self, name)
            require_positive(value, f"{type(self).__name__}'s {name}", above)
            self._set(name, value if isinstance(value, int) else float(value))


def encode(value: Any) -> Any:
    """Return a prior as lists, dicts and numbers."""
    if is_dataclass(value):
        parts = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, Value) and (placeholder := value.placeholder()):
            parts[PLACEHOLDER] = encode(placeholder)
        return {"class": _name_of(type(value)), **parts}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def decode(data: Any) -> Any:
    """Rebuild the prior that `encode` took apart."""
    if not isinstance(data, dict):
        return tuple(map(decode, data)) if isinstance(data, list) else data
    parts = {key: decode(part) for key, part in data.items() if key != "class"}
    placeholder, kind = parts.pop(PLACEHOLDER, None), _CLASSES.get(data["class"])
    if placeholder and (kind is None or parts.keys() != {field.name for field in fields(kind)}):
        return placeholder
    return _CLASSES[data["class"]](**parts)
