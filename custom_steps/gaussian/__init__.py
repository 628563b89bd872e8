"""Gaussian rows, observed or latent."""
