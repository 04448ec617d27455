"""The hooks, the two methods, exact gas flow and prices."""
