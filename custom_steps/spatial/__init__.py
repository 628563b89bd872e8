"""Fields of several responses on a map."""
