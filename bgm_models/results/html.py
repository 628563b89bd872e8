"""The pieces of a self-contained HTML page; their markup is in ``page.jinja``."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

MOST_ROWS = 100
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)
_MACROS: Any = _TEMPLATES.get_template("page.jinja").module
page, tag, verdict, bullets = _MACROS.page, _MACROS.tag, _MACROS.verdict, _MACROS.bullets
table, ranked_table, folded = _MACROS.table, _MACROS.ranked_table, _MACROS.folded
pointer = _MACROS.pointer
SIGNATURE = '<meta name="generator" content="bgm-models">'


def number(value: float, digits: int = 2) -> str:
    """Write a number, or a dash for NaN."""
    return "\N{EN DASH}" if np.isnan(value) else f"{value:z,.{digits}f}"


def intervals(frame: pd.DataFrame, digits: int = 2) -> list[str]:
    """Write each line's ``lower`` and ``upper`` limits."""
    limits = zip(frame["lower"], frame["upper"], strict=True)
    return [f"{number(lower, digits)} to {number(upper, digits)}" for lower, upper in limits]


def picture(
    draw: Callable[..., Any],
    description: str,
    size: tuple[float, float],
    panels: int = 1,
    grid: tuple[int, int] | None = None,
) -> str:
    """Return what ``draw(ax=...)`` draws as an embedded image, leaving pyplot alone."""
    from matplotlib.figure import Figure  # slow, and only reports need it

    figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    axes = [figure.add_subplot(*grid or (1, panels), at + 1) for at in range(panels)]
    draw(ax=axes if panels > 1 else axes[0])
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _MACROS.image(encoded, description, round(size[0] * 96))


def is_ours(path: Path) -> bool:
    """Say whether a file was written by `page`."""
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(500)
