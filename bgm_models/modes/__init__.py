"""Posterior modes: one, a path of them, and the choice along a path."""
