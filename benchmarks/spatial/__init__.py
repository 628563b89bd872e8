"""Benchmarks of `mcar`."""
