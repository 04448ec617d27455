"""One module for each named method. `search` is the top-level loop."""
