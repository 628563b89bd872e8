"""One factory a file, each of which returns an ordinary PyMC model."""
