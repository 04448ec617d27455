"""Reading, checking and showing a solved network."""
