"""Ambiguity sets, the second stage, scenarios and affine rules."""
