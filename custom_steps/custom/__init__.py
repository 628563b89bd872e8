"""Precision priors that are written outside this package."""
