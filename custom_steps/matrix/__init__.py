"""Matrices with a graph over their rows and another over their columns."""
