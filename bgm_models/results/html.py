"""The pieces of a self-contained HTML page. All text is escaped here."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

MOST_ROWS, OPEN_ROWS = 100, 25
SIGNATURE = '<meta name="generator" content="bgm-models">'
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; margin: 1rem 0; font-size: 0.9rem; border: 0;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.7rem; border: 0; border-bottom: 1px solid #e4e4e4; text-align: right; }
th:first-child, td:first-child { text-align: left; }
td { white-space: nowrap; }
img { max-width: 100%; vertical-align: top; }
.good, .bad { padding: 0.8rem 1rem; border-left: 5px solid #2e7d32; background: #eef7ee; }
.bad { border-color: #c62828; background: #fdeeee; }
"""


def tag(name: str, text: str) -> str:
    """Return an element that holds plain text."""
    return f"<{name}>{escape(text)}</{name}>"


def number(value: float, digits: int = 2) -> str:
    """Write a number, or a dash for NaN."""
    return "\N{EN DASH}" if np.isnan(value) else f"{value:z,.{digits}f}"


def intervals(frame: pd.DataFrame, digits: int = 2) -> list[str]:
    """Write each line's ``lower`` and ``upper`` limits."""
    limits = zip(frame["lower"], frame["upper"], strict=True)
    return [f"{number(lower, digits)} to {number(upper, digits)}" for lower, upper in limits]


def folded(summary: str, content: str) -> str:
    """Return content that opens on a click."""
    return f"<details>{tag('summary', summary)}{content}</details>"


def verdict(good: bool, headline: str, text: str) -> str:
    """Return a green or a red box."""
    return f'<p class="{"good" if good else "bad"}">{tag("strong", headline)} {escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    """Return a list."""
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>"


def table(frame: pd.DataFrame) -> str:
    """Return a table without its index."""
    rows = ["".join(tag("th", str(name)) for name in frame.columns)]
    rows += ["".join(tag("td", str(cell)) for cell in row) for row in frame.to_numpy(dtype=object)]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def ranked_table(frame: pd.DataFrame) -> str:
    """Return a table with its tail folded, so that it does not bury what follows."""
    head, tail = frame.iloc[:OPEN_ROWS], frame.iloc[OPEN_ROWS:]
    return table(head) + (folded(f"{len(tail)} more", table(tail)) if len(tail) else "")


def picture(draw: Callable[..., Any], description: str, size: tuple[float, float]) -> str:
    """Return what ``draw(ax=...)`` draws as an embedded image, leaving pyplot alone."""
    from matplotlib.figure import Figure  # slow, and only reports need it

    figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" width="{size[0] * 80:.0f}" src="{source}">'


def page(title: str, parts: Iterable[str]) -> str:
    """Return the whole page."""
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    body = "\n".join([tag("h1", title), *parts])
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}{SIGNATURE}{tag("title", title)}'
        f"<style>{STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def is_ours(path: Path) -> bool:
    """Say whether a file was written by `page`."""
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(500)
