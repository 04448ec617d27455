"""Valves, regulators and compressors: their modes, their pressures, and the power they take."""
