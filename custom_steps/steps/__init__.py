"""Thin step methods: read the point, call a kernel, return the point and its statistics."""
