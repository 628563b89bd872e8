"""The G-Wishart prior, over all graphs."""
