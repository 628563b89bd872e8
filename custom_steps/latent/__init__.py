"""Gaussian rows that are seen through thresholds."""
