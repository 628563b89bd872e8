"""The joint graphical lasso priors, on the precisions of several groups."""
