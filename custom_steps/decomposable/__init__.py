"""The hyper inverse Wishart prior, over decomposable graphs."""

from custom_steps.decomposable import update  # noqa: F401  (which registers itself)
