"""The hooks, their options, and what is written back to PyPSA."""
