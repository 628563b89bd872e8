"""Linear algebra in NumPy that both the distributions and the steps use."""
