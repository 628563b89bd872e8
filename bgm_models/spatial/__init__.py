"""Disease maps."""
