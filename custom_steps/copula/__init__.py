"""Rows that are known by their ranks."""

from custom_steps.copula import likelihood  # noqa: F401  (which registers itself)
