"""The PyMC distributions of the fields, their parameters and the responses."""
