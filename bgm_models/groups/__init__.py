"""Several groups that share a graph."""
