"""The spike-and-slab priors, with a narrow spike or exact zeros."""
