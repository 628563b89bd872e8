"""Matrices with a graph over their rows and another over their columns."""

from custom_steps.matrix import block  # noqa: F401  (which registers itself)
