"""A field on a map over several periods. `part` lists the moves of a sweep."""
