"""Labels that cover neither each other nor any node. All lengths are in points.

Each label touches its own node, and the font shrinks until all can. Libraries for scatter plots
(adjustText, textalloc) move a label until it is free, often to the side of another node.
"""

import re
import textwrap
from collections.abc import Iterable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

LARGEST_FONT, SMALLEST_FONT, SMALLEST_INSIDE = 10.0, 4.0, 6.0
LINE, LONGEST = 18, 54  # letters
CUT = "\N{HORIZONTAL ELLIPSIS}"
DIRECTIONS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])


class Labels(NamedTuple):
    """Their font's size, and each one's centre, which is NaN if it has no room."""

    font: float
    centres: np.ndarray


def shortened(names: Iterable[Any]) -> list[str]:
    """Return names, the very long ones without their shared stem, and then without their middle."""
    texts = list(map(str, names))
    long = [text for text in texts if len(text) > LONGEST]
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*long, strict=False))
    stem = re.sub(r"[^\W_]*$", "", "".join(x[0] for x in shared)) if len(long) > 1 else ""
    if len(stem) > 10:
        texts = [
            CUT + x[len(stem) :] if len(x) > len(stem) and x.startswith(stem) else x for x in texts
        ]
    return [
        x if len(x) <= LONGEST else x[: LONGEST // 2] + CUT + x[1 - LONGEST // 2 :] for x in texts
    ]


def wrapped(names: Iterable[Any]) -> list[str]:
    """Return each name in a few short lines."""
    return [
        textwrap.fill(text, LINE, break_long_words=False) if len(text) > LINE else text
        for text in shortened(names)
    ]


def measure(axes: Any, texts: list[str], style: dict[str, Any]) -> np.ndarray:
    """Return each text's width and height at a font size of 1."""
    probe, sizes = axes.text(0, 0, "", fontsize=LARGEST_FONT, **style), []
    for text in texts:
        probe.set_text(text)
        sizes.append(probe.get_window_extent().size)
    probe.remove()
    return np.array(sizes) * 72 / axes.figure.dpi / LARGEST_FONT


def font_inside(sizes: np.ndarray, radius: float) -> float:
    """Return the largest font at which all labels fit within their nodes, or 0 if that is tiny."""
    font = min(LARGEST_FONT, 2 * radius / max(np.hypot(*(sizes * [1, 0.7]).T).max(), 1e-9))
    return font if font >= SMALLEST_INSIDE else 0


def _place(
    places: np.ndarray, halves: np.ndarray, radius: float, room: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """Give each label in turn its cheapest free side, the largest label first."""
    centres = np.full(places.shape, np.nan)
    steps = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
    for at in np.argsort(-halves[:, 0], kind="stable"):
        tries = places[at] + steps * (radius + 0.3) + DIRECTIONS * halves[at]
        on_label = (np.abs(tries[:, None] - centres) < halves + halves[at]).all(axis=2).any(axis=1)
        gaps = np.linalg.norm(np.maximum(np.abs(tries[:, None] - places) - halves[at], 0), axis=2)
        free = (
            ~on_label & (gaps.min(axis=1) >= radius) & (np.abs(tries) + halves[at] <= room).all(1)
        )
        if free.any():
            # Beside another node too, it might be taken for that one's.
            shared = (gaps < 1.5 * radius).sum(axis=1)
            centres[at] = tries[np.where(free, costs[at] + shared, np.inf).argmin()]
    return centres


def place_beside(
    places: np.ndarray, sizes: np.ndarray, radius: float, room: np.ndarray, weights: np.ndarray
) -> Labels:
    """Use the largest font at which every label has room, on a side away from its node's edges."""
    towards = places - places[:, None]
    towards /= np.linalg.norm(towards, axis=2, keepdims=True) + 1e-9
    facing = towards @ (DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)).T
    costs = np.einsum("ij,ijk->ik", weights, np.maximum(facing, 0) ** 4) + np.arange(8) / 100
    for font in np.geomspace(np.clip(60 / len(places) ** 0.5, 6.5, LARGEST_FONT), SMALLEST_FONT, 9):
        centres = _place(places, sizes * font * [0.53, 0.5] + 0.3, radius, room, costs)
        if not np.isnan(centres).any():
            break
    return Labels(font, centres)
