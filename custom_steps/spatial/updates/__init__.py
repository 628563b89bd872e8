"""One update for each field: from its effects to a new graph and new parameters."""
