"""Reading, checking and replaying a solved schedule."""
