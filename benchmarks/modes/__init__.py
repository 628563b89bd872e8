"""Benchmarks of `find_mode` and `mode_path`."""
