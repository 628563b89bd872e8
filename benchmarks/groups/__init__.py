"""Benchmarks of `joint_ggm`."""
