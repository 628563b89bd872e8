"""Tables of Gaussian rows, and their copula."""
