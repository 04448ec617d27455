"""Sparse linear programs and the solvers that run them."""
