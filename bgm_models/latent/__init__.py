"""Latent Gaussian models, with or without classes."""
