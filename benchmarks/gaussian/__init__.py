"""Benchmarks of `ggm` and `copula_ggm`."""
