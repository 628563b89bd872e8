"""Markov random fields for yes/no and ordinal items."""
