"""Gaussian rows, observed or latent."""

from custom_steps.gaussian import recognise  # noqa: F401  (which registers itself)
