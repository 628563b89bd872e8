"""The G-Wishart prior, over all graphs."""

from custom_steps.g_wishart import update  # noqa: F401  (which registers itself)
