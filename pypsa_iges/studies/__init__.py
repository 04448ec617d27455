"""Replay against samples, comparisons and sweeps."""
