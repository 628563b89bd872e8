"""Compiled updates: arrays and a Generator in, arrays out.

Kernels change their first arguments in place. They call no BLAS, so parallel chains do not
compete for threads and a seed gives the same bits on any number of cores.
"""
