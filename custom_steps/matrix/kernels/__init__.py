"""The compiled parts of the matrix models."""
