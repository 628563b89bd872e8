"""What the pictures share: axes, colours, and the drawing of a matrix."""

from typing import Any

import numpy as np

from bgm_models.results.plots.fonts import plain
from bgm_models.results.plots.labels import shortened

POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#666666"


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """Return the axes given, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # slow, and chooses a backend

    return plt.subplots(figsize=size, layout="constrained")[1]


def label_matrix(axes: Any, labels: Any) -> None:
    """Name the rows and the columns, or 60 evenly spaced ones."""
    ticks = range(0, p := len(labels), -(-p // 60))
    text, font = shortened(labels[t] for t in ticks), np.clip(300 / len(ticks), 5, 10)
    slant = {"rotation": 90} if p > 12 else {"rotation": 45, "ha": "right"}
    axes.set_xticks(ticks, text, fontsize=font, **slant, **plain(text))
    axes.set_yticks(ticks, text, fontsize=font, **plain(text))


def draw_matrix(axes: Any, values: np.ma.MaskedArray, labels: Any, signed: bool) -> None:
    """Draw a square matrix of probabilities, or of ``signed`` numbers; masked cells are grey."""
    p, top = len(values), max(np.abs(values).max(), 0.1) if signed else 1
    colours = {"cmap": "RdBu" if signed else "Blues", "vmin": -top * signed, "vmax": top}
    axes.set_facecolor("#dddddd")
    image = axes.imshow(values, interpolation="nearest", **colours)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
    label_matrix(axes, labels)
    for i, j in np.argwhere(~np.ma.getmaskarray(values)) if p <= 12 else []:
        ink = "white" if abs(values[i, j]) > 0.6 * top else "black"
        axes.text(j, i, f"{values[i, j]:z.2f}", ha="center", va="center", color=ink, fontsize=8)
