"""The spike-and-slab prior."""

from custom_steps.spike_slab import update  # noqa: F401  (which registers itself)
