"""The first two steps of reading: a library turns a format into cells, and we find the table."""
