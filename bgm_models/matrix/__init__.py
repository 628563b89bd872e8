"""Matrices, and series of them."""
