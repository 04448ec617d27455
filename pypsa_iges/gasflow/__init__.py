"""The Weymouth equation in squared pressures: exact, linearised and relaxed."""
