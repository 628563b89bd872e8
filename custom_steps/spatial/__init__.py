"""Fields of several responses on a map (Liang, 2019).

`distributions` defines the four fields, and `block` lists the moves of a sweep.
"""

# These register themselves.
from custom_steps.spatial import block  # noqa: F401
from custom_steps.spatial.updates import coregional, heterogeneous, multifold, separable  # noqa: F401
