"""Ambiguity sets, their supports, and their worst distributions."""
