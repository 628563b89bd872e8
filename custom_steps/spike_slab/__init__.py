"""The spike-and-slab prior."""
