"""The joint graphical lasso priors, on the precisions of several groups."""

from custom_steps.groups import update  # noqa: F401  (which registers itself)
