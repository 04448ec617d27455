"""The Weymouth equation: exact, relaxed to its convex hull, and as Taylor cuts."""
