"""What every model shares: the step method, its blocks, and all that touches PyMC's internals."""
