"""Benchmarks of `matrix_normal_ggm` and `matrix_dlm`."""
