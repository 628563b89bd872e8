"""Rows that are known by their ranks."""
