"""The library's messages, each on one line, with options in place of its keywords."""

import re
import sys
from typing import Any

from bgm_command.arguments import PRIORS, READING

KEYWORDS = "|".join([*READING, "groups", "covariates"])
RESPELLINGS: dict[str, Any] = {
    r"bgm\.read_table\(path, missing=\[(.*?)\]\)[^.]*": lambda x: (
        f"--missing {x[1].replace(', ', ',')}"
    ),
    r"graph_step=\{'sweeps': (\d+)\}": r"--sweeps \1",
    r"call bgm\.sample\(model, resume=result\)": "raise --budget and give no --draws",
    r" (in|to) bgm\.read_table|bgm\.read_table(, and)? ": "",
    r" to bgm\.ggm or bgm\.copula_ggm": "",
    r"robust=True": "--robust",
    r"robust=False": "--no-robust",
    r"header=True": "--header",
    r"header=False": "--no-header",
    r"Leave one out with skiprows=\[(\d+)\].*": lambda x: (
        f"Give --skiprows {int(x[1]) + 1}, or delete one."
    ),
    rf"\b({KEYWORDS})=(?=['\"])": r"--\1 ",
    rf"\b({KEYWORDS})=": r"--\1",
    r"\b([Dd]rop (it|them all))\b": r"\1 with --drop",
    r"bgm\.copula_ggm": "--model copula",
    **{rf"priors\.{name}(\(\))?": f"--prior {option}" for option, (name, _) in PRIORS.items()},
}


def respelt(message: Any) -> str:
    """Return a message as the command gives it."""
    text = " ".join(str(message).split())
    for pattern, replacement in RESPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    """Stand in for ``warnings.showwarning``."""
    print(f"Warning: {respelt(message)}", file=sys.stderr)


def show_error(error: Exception) -> None:
    """Say why the command stops."""
    print(f"bgm-models: {respelt(error)}", file=sys.stderr)
