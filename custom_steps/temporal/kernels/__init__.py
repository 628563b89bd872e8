"""The compiled loops of the vector autoregression."""
