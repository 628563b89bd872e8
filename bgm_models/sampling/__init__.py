"""Running, interrupting and continuing chains."""
