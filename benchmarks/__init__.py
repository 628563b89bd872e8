"""The studies behind the manual's figures, by model family.

Run each from the folder that holds this one, as in `python -m benchmarks.gaussian.bdgraph`.
With BGM_BENCHMARK_TOY=1 each runs at a toy size, and needs no arguments; see `common`.
"""
