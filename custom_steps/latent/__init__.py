"""Gaussian rows that are seen through thresholds (chapter 3 of Li's thesis).

`thresholded` and `correlation_priors` define the model, and `likelihood` lists the moves of a
sweep.
"""

from custom_steps.latent import block  # noqa: F401  (which registers itself)
