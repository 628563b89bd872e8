"""The spike-and-slab priors, with a narrow spike or exact zeros."""

from custom_steps.spike_slab import adaptive, update  # noqa: F401  (which register themselves)
