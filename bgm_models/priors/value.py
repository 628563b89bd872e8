"""What makes a prior a value: checks when it is made, and a round trip through JSON."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from bgm_models.inputs.arguments import require_positive
from bgm_models.inputs.labels import Grouping
from bgm_models.inputs.square import SquareMatrix

_CLASSES: dict[str, type] = {"SquareMatrix": SquareMatrix, "Grouping": Grouping}


@dataclass(frozen=True)
class Value:
    """The base of every prior."""

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.__name__] = cls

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
        return {"class": type(value).__name__, **parts}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def decode(data: Any) -> Any:
    """Rebuild the prior that `encode` took apart."""
    if isinstance(data, dict):
        return _CLASSES[data["class"]](**{k: decode(v) for k, v in data.items() if k != "class"})
    return tuple(map(decode, data)) if isinstance(data, list) else data
