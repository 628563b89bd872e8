"""Gaussian rows that are seen through thresholds (chapter 3 of Li's thesis).

`thresholded` and `correlation_priors` define the model, and `likelihood` lists the moves of a
sweep.
"""
