"""Networks over time, for one person or for many."""
