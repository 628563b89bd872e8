"""The compiled loops, which know nothing of PyMC."""
