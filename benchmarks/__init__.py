"""The studies behind the manual's figures, by model family.

Run each from the folder that holds this one, as in `python -m benchmarks.gaussian.bdgraph`.
"""
