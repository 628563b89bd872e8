"""Benchmarks of `latent_ggm` and `latent_mixture`."""
