"""What the models of sampled rows share, in one group or in several."""
