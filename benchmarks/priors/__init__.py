"""Benchmarks of the priors on graphs and precisions, and of their samplers."""
