"""What the samplers of all models share, and all that touches PyMC's internals."""
