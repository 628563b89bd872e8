"""Fields of several responses on a map (Liang, 2019).

`distributions` defines the four fields, and `part` lists the moves of a sweep.
"""
