"""A sparse Cholesky factor L in dense panels, so that matrix products do most of the work.

A panel (a supernode) is a run of columns that have the same rows below their diagonal block.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.cholesky import finish_rows
from custom_steps.numerics.jit import jit_helper, kernel


class Panels(NamedTuple):
    """Panel k has the columns from ``firsts[k]`` to ``firsts[k + 1]``.

    Its rows are ``rows[starts[k] : starts[k + 1]]``, rising from its own columns. Its entries lie
    row by row from ``offsets[k]``. ``owners`` has each column's panel.
    """

    firsts: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    offsets: np.ndarray
    owners: np.ndarray


@jit_helper
def _panel(values: np.ndarray, panels: Panels, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a panel's entries as a matrix, and its rows."""
    rows = panels.rows[panels.starts[k] : panels.starts[k + 1]]
    entries = values[panels.offsets[k] : panels.offsets[k + 1]]
    return entries.reshape(len(rows), panels.firsts[k + 1] - panels.firsts[k]), rows


@jit_helper
def _finish_panel(panel: np.ndarray) -> None:
    """Factorise the diagonal block as F F', and multiply the rows below it by F'^-1."""
    width = panel.shape[1]
    finish_rows(panel, 0, width)
    inverse = np.zeros((width, width))  # F'^-1
    for a in range(width):
        for b in range(a, width):
            entry = 1.0 if a == b else 0.0
            for c in range(b):
                entry -= panel[b, c] * inverse[a, c]
            inverse[a, b] = entry / panel[b, b]
    below = np.dot(panel[width:], inverse)
    for a in range(len(below)):
        for b in range(width):
            panel[width + a, b] = below[a, b]


@kernel
def factorise_panels(values: np.ndarray, panels: Panels) -> float:
    """Turn a matrix's lower triangle into its factor; return log |matrix|, or NaN if indefinite."""
    log_det = 0.0
    for k in range(len(panels.firsts) - 1):
        panel, rows = _panel(values, panels, k)
        _finish_panel(panel)
        top = panel.shape[1]
        for a in range(top):
            log_det += 2 * math.log(panel[a, a])
        if not log_det > -np.inf:
            return np.nan
        # Subtract the panel's product with itself from each later panel that owns some of its rows.
        while top < len(rows):
            owner, end = panels.owners[rows[top]], top
            while end < len(rows) and panels.owners[rows[end]] == owner:
                end += 1
            target, target_rows = _panel(values, panels, owner)
            product, at = np.dot(panel[top:], panel[top:end].T), 0
            for a in range(len(product)):
                while target_rows[at] < rows[top + a]:
                    at += 1
                for b in range(end - top):
                    target[at, np.uint64(rows[top + b] - target_rows[0])] -= product[a, b]
            top = end
    return log_det


@kernel
def solve_panels(vectors: np.ndarray, factor: np.ndarray, panels: Panels) -> None:
    """Replace each row b of ``vectors`` by the solution of L x = b."""
    for k in range(len(panels.firsts) - 1):
        panel, rows = _panel(factor, panels, k)
        width = panel.shape[1]
        for vector in vectors:
            own = vector[rows[0] : rows[0] + width]
            for a in range(len(rows)):
                rest = vector[rows[a]]
                for b in range(min(a, width)):
                    rest -= panel[a, b] * own[b]
                vector[rows[a]] = rest / panel[a, a] if a < width else rest


@jit_helper
def _apply_transpose(vector: np.ndarray, factor: np.ndarray, panels: Panels, invert: bool) -> None:
    count = len(panels.firsts) - 1
    for step in range(count):
        panel, rows = _panel(factor, panels, count - 1 - step if invert else step)
        width = panel.shape[1]
        own = vector[rows[0] : rows[0] + width]
        for turn in range(len(rows)):
            a = len(rows) - 1 - turn if invert else turn
            if invert and a < width:
                own[a] /= panel[a, a]
            weight = -vector[rows[a]] if invert else vector[rows[a]]
            for b in range(min(a, width)):
                own[b] += panel[a, b] * weight
            if not invert and a < width:
                own[a] *= panel[a, a]


@kernel
def apply_transpose(vectors: np.ndarray, factor: np.ndarray, panels: Panels, invert: bool) -> None:
    """Replace each row b by L' b or, to ``invert`` that, by the solution of L' x = b."""
    for vector in vectors:
        _apply_transpose(vector, factor, panels, invert)
