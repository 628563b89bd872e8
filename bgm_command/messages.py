"""The library's messages, each on one line, with options in place of its keywords."""

import csv
import io
import shlex
import sys
from typing import Any

OPTIONS = {"columns": "drop"}  # those that are not named like their keyword
LONGER = "Here, that is a larger --budget, without --draws."


def _as_list(items: Any) -> str:
    csv.writer(text := io.StringIO(), lineterminator="").writerow(items)
    return text.getvalue()


def as_option(keyword: Any) -> str:
    """Spell a keyword of an `InputError` as the command takes it."""
    name, value = OPTIONS.get(keyword.name, keyword.name).replace("_", "-"), keyword.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    if isinstance(value, dict):
        value = [f"{column}={x}" for column, some in value.items() for x in some]
    return f"--{name} {shlex.quote(_as_list(value) if isinstance(value, list) else str(value))}"


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    """Stand in for ``warnings.showwarning``."""
    advice = [LONGER] if "resume=" in str(message) else []
    print("Warning:", *str(message).split(), *advice, file=sys.stderr)


def show_error(error: Any) -> None:
    """Say why the command stops."""
    text = error.spelt(as_option) if hasattr(error, "spelt") else str(error)
    print("bgm-models:", *text.splitlines(), file=sys.stderr)
